"""The runner, on tiny notebooks."""

import os
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import pandas as pd
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from cellfade.paths import HOME
from cellfade.workspace import replicate
from cellfade.workspace.check import compare

WRITE = """import os
os.makedirs("../figures", exist_ok=True)
open("../figures/t.txt", "w").write(str(seeds))"""


def write_notebook(folder, name, *sources):
    cells = [
        new_markdown_cell("[next](02_b.ipynb)"),
        new_code_cell("seeds = 10", metadata={"tags": ["parameters"]}),
    ]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    notebook = new_notebook(
        cells=cells + list(map(new_code_cell, sources)), metadata={"kernelspec": kernel}
    )
    (folder / "notebooks").mkdir(exist_ok=True)
    nbformat.write(notebook, folder / "notebooks" / name)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_a_run_publishes_everything_and_a_failed_one_nothing(tmp_path, monkeypatch, cli):
    monkeypatch.setattr(replicate, "HOME", tmp_path)
    write_notebook(tmp_path, "01_a.ipynb", WRITE)
    write_notebook(tmp_path, "02_b.ipynb", "import time\ntime.sleep(seeds == 0)", "1 / seeds")
    out = tmp_path / "my results"
    assert cli("replicate", "--quick", "--out", out)[0] == 0
    assert (out / "figures/t.txt").read_text() == "2"
    assert (out / "html/index.html").read_text().count('href="02_b.html"') == 2

    before = contents(out)
    status, _, err = cli("replicate", "-p", "seeds=0", "--out", out)
    assert status == 1 and "02_b.ipynb failed in cell In [4] (1 / seeds): ZeroDivisionError" in err
    assert contents(out) == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_changes_nothing_and_leaves_no_kernel(tmp_path, stop):
    mark = tmp_path / "pid"
    write_notebook(
        tmp_path,
        "01_a.ipynb",
        WRITE,
        f"open({str(mark)!r}, 'w').write(str(os.getpid()))",
        "import time\ntime.sleep(120)",
    )
    program = (
        "import pathlib, signal, sys\nfrom cellfade import cli, paths\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "paths.HOME = pathlib.Path.cwd()\nsys.exit(cli.main(['replicate']))"
    )
    before = contents(tmp_path)
    with subprocess.Popen([sys.executable, "-c", program], cwd=tmp_path) as run:
        while run.poll() is None and not (mark.exists() and mark.read_text()):
            time.sleep(0.1)
        run.send_signal(stop)
    kernel = int(mark.read_text())
    mark.unlink()
    assert run.returncode == 130 and contents(tmp_path) == before
    assert not psutil.pid_exists(kernel) or psutil.Process(kernel).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize(
    "words, cause",
    [
        (["-p", "seed_=2", "03"], "did you mean 'seeds'"),
        (["42"], "no notebook"),
        (["--quik"], "--quik"),
    ],
)
def test_a_misspelling_is_rejected_before_anything_runs(tmp_path, cli, words, cause):
    status, _, err = cli("replicate", *words, "--out", tmp_path / "out")
    assert status != 0 and cause in err and not (tmp_path / "out").exists()


def test_run_all_sets_up_once_from_any_folder(tmp_path):
    root, log, python = tmp_path / "my clone", tmp_path / "log", tmp_path / "python"
    root.mkdir()
    for name in ("run_all.sh", "pyproject.toml", "constraints.txt"):
        shutil.copy(HOME / name, root)
    # A stand-in for Python that records its calls, and fails as a notebook would.
    python.write_text(
        f'#!/bin/sh\necho "$2" >>"{log}"\n'
        '[ "$2" = venv ] && mkdir -p "$3/bin" && cp "$0" "$3/bin/python"\n[ "$2" != cellfade ]\n'
    )
    python.chmod(0o755)

    def run():
        log.write_text("")
        done = subprocess.run(
            [root / "run_all.sh", "03"], cwd="/", env=os.environ | {"PYTHON": str(python)}
        )
        assert done.returncode == 1
        return [line for line in log.read_text().splitlines() if " " not in line]

    assert run() == ["venv", "pip", "cellfade"]
    assert run() == ["cellfade"]
    (root / "constraints.txt").write_text("changed")
    assert run() == ["venv", "pip", "cellfade"]


def test_check_allows_the_tolerance_and_no_more(tmp_path, cli):
    shutil.copytree(HOME / "figures", tmp_path / "figures", ignore=shutil.ignore_patterns("*.p??"))
    path = tmp_path / "figures/claims.csv"
    claims = pd.read_csv(path)
    for factor, status in [(1.03, 0), (1.1, 1)]:
        claims.assign(replicated=factor * claims.replicated).to_csv(path, index=False)
        assert cli("check", tmp_path)[0] == status
    claims.assign(verdict="better").to_csv(path, index=False)
    (tmp_path / "figures/misses.csv").unlink()
    changed, missing = compare(tmp_path / "figures", HOME / "figures", 0.05)
    assert "verdict" in changed and missing == "misses.csv: missing"
