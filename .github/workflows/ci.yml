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

  # We have not run these ourselves, so a failure is reported and does not block.
  quick:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    continue-on-error: true
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest]
    env:
      PYTHON: python
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: ./run_all.sh --quick
        shell: bash # Git Bash, on Windows
