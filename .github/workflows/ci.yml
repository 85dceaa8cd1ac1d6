name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13", "3.14"]
    env:
      PYTHON: python${{ matrix.python }}
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # the tests run the released notebooks from the history
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          # .ci/wheel always needs 3.11, for the lowest versions of the libraries.
          python-version: |
            3.11
            ${{ matrix.python }}
      # The tests of real data skip here, because that data is not in the repository.
      - run: bash .ci/run
