"""Run the notebooks in a staging folder, and publish only a run that finished."""

import difflib
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import papermill

from cellfade import claims
from cellfade.errors import InputError
from cellfade.paths import HOME
from cellfade.workspace.execute import execute_all
from cellfade.workspace.pages import write_pages

QUICK = {"seeds": 2, "budget": 0.05}


def select(names: list[str]) -> list[Path]:
    """The notebooks that start with these names, or all."""
    known = sorted((HOME / "notebooks").glob("*.ipynb"))
    chosen: set[Path] = set()
    for name in names:
        start = Path(name).name.zfill(2)
        if not (matches := {path for path in known if path.name.startswith(start)}):
            raise InputError(f"no notebook {name!r} among {', '.join(path.stem for path in known)}")
        chosen |= matches
    return sorted(chosen) or known


def replicate(
    notebooks: list[Path], out: Path, parameters: dict[str, Any], quick: bool = False
) -> None:
    """Leave notebooks/, figures/ and html/ in `out`. A failure leaves what was there untouched."""
    accepted = {path: set(papermill.inspect_notebook(str(path))) for path in notebooks}
    _check_parameters(parameters, set().union(*accepted.values()))
    parameters = (QUICK if quick else {}) | parameters
    jobs = {
        path: {k: v for k, v in parameters.items() if k in accepted[path]} for path in notebooks
    }
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".cellfade-stage-", dir=out) as folder:
        stage = Path(folder).resolve()
        (stage / "notebooks").mkdir()
        # The verdicts of papers that are not rerun still belong in the shared tables.
        for table in claims.paper_tables(out / "figures"):
            copy = stage / table.relative_to(out)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(table, copy)
        for is_overview in (False, True):  # the overview reads the others' verdicts
            batch = {path: own for path, own in jobs.items() if is_overview == (path.name < "01")}
            execute_all(batch, stage / "notebooks")
        claims.merge(stage / "figures")
        executed = {
            path.name: path for home in (out, stage) for path in home.glob("notebooks/*.ipynb")
        }
        write_pages([executed[name] for name in sorted(executed)], stage / "html")
        _publish(stage, out)
    print(f"Done. Open {out / 'html' / 'index.html'}", file=sys.stderr)


def _check_parameters(parameters: dict[str, Any], accepted: set[str]) -> None:
    # papermill only warns of a name that it does not know.
    for name in parameters.keys() - accepted:
        hint = difflib.get_close_matches(name, accepted, 1)
        advice = f"did you mean {hint[0]!r}?" if hint else f"choose from {sorted(accepted)}"
        raise InputError(f"no such parameter: {name!r}; {advice}")
    if "out" in parameters:
        raise InputError("choose the output folder with --out")


def _publish(stage: Path, out: Path) -> None:
    for file in sorted(path for path in stage.rglob("*") if path.is_file()):
        target = out / file.relative_to(stage)
        target.parent.mkdir(parents=True, exist_ok=True)
        file.replace(target)
