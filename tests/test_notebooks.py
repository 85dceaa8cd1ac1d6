"""nbval runs every notebook, and compares its outputs with the committed ones.

The copies run on a tiny budget. Cells whose output depends on a search are tagged
nbval-ignore-output: they must run, and `cellfade check` compares their numbers with a tolerance.
"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest

from cellfade.paths import HOME

NOTEBOOKS = sorted(path.name for path in HOME.glob("notebooks/*.ipynb"))
BREAKAGES = {
    "01_pso_svr.ipynb": "from cellfade import metrics\nmetrics.mse = metrics.mae",
    "00_overview.ipynb": "from cellfade import features\nfeatures.SECONDS_PER_HOUR = 3000",
}


def nbval(folder, name, breakage=""):
    notebook = nbformat.read(HOME / "notebooks" / name, 4)
    cell = next(c for c in notebook.cells if "parameters" in c.metadata.get("tags", []))
    cell.source += f"\nseeds, budget, out = 1, 0.02, 'out'\n{breakage}"
    nbformat.write(notebook, folder / name)
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-x", "-q", name]
    one_core = os.environ | {"LOKY_MAX_CPU_COUNT": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, cwd=folder, env=one_core, capture_output=True, text=True)


@pytest.fixture(scope="module")
def start(tmp_path_factory, request):
    """Starts the selected runs two at a time, and gives each test its own."""
    cases = [item.callspec.params for item in request.session.items if "start" in item.fixturenames]
    with ThreadPoolExecutor(2) as pool:
        yield {
            tuple(case.values()): pool.submit(nbval, tmp_path_factory.mktemp("nbval"), **case)
            for case in cases
        }


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_nbval_passes(start, name):
    result = start[name,].result()
    assert result.returncode == 0, result.stdout[-4000:]


@pytest.mark.parametrize("name, breakage", BREAKAGES.items(), ids=["metric", "feature"])
def test_nbval_fails_when_something_is_broken(start, name, breakage):
    result = start[name, breakage].result()
    assert result.returncode == 1 and "Cell outputs differ" in result.stdout


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_is_committed_executed_in_full_and_without_debris(name):
    notebook = nbformat.read(HOME / "notebooks" / name, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any("injected-parameters" in cell.metadata.get("tags", []) for cell in code)
    assert not any(out.get("name") == "stderr" for cell in code for out in cell.outputs)
    assert notebook.metadata.kernelspec.name == "python3"
