#!/usr/bin/env bash
# Sets up .venv if it is not current, then runs the notebooks, the tests or JupyterLab.
set -euo pipefail

root=$(cd -- "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}" 2>/dev/null || echo "${BASH_SOURCE[0]}")")" && pwd -P)
python="$root/.venv/bin/python"

usage() {
  cat <<'EOF'
usage: ./run_all.sh                 regenerate every figure and table
       ./run_all.sh 03              one notebook
       ./run_all.sh --quick         a small budget, written to runs/quick
       ./run_all.sh -p seeds=3      change a parameter, written to runs/custom
       ./run_all.sh --out DIR       write elsewhere
       ./run_all.sh --test          ruff, mypy, pytest and nbval
       ./run_all.sh --lab           open JupyterLab
Set PYTHON to choose the interpreter that creates .venv.
EOF
}

find_python() {
  for candidate in ${PYTHON:+"$PYTHON"} python3 python3.11 python3.12 python3.13 python3.14 python; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  echo "run_all.sh: needs Python 3.11 or later" >&2
  return 1
}

set_up() {
  # The folder is part of the stamp, because a virtual environment cannot be moved.
  local stamp="$root/.venv/.cellfade-stamp" wanted base
  wanted="$root $(cat "$root/pyproject.toml" "$root/constraints.txt" | cksum)"
  if [[ -x $python && $(cat "$stamp" 2>/dev/null) == "$wanted" ]]; then
    return
  fi
  echo "Setting up .venv (once; a few minutes)" >&2
  base=$(find_python)
  "$base" -m venv "$root/.venv"
  (cd "$root" && "$python" -m pip install --quiet --constraint constraints.txt --editable ".[test,dask,formats]") >&2
  echo "$wanted" >"$stamp"
}

export JUPYTER_PREFER_ENV_PATH=1
case "${1:-}" in
  -h | --help)
    usage
    ;;
  --test)
    set_up
    cd "$root"
    "$python" -m ruff check .
    "$python" -m ruff format --check .
    "$python" -m mypy
    exec "$python" -m pytest --numprocesses 2 --dist worksteal "${@:2}"
    ;;
  --lab)
    set_up
    cd "$root"
    export PATH="$root/.venv/bin:$PATH"
    exec "$python" -m jupyterlab --LabApp.default_url=/lab/tree/notebooks/00_overview.ipynb "${@:2}"
    ;;
  *)
    set_up
    exec "$python" -m cellfade replicate "$@"
    ;;
esac
