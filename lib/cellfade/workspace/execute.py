"""Execute notebooks with papermill, several at once, without oversubscribing the cores."""

import json
import logging
import multiprocessing
import os
import signal
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
from joblib import cpu_count
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from papermill.translators import PythonTranslator, papermill_translators

from cellfade.errors import InputError, describe, say
from cellfade.files.scratch import scratch_folder
from cellfade.files.writing import writing_to
from cellfade.paths import raw_folder
from cellfade.workspace.supervision import supervised

CELL_TIME_LIMIT_S = 4 * 3600
_PROGRESS_EVERY_S = 20


class NotebookFailed(InputError):
    """Names the notebook and the cell."""


def execute_all(jobs: dict[Path, dict[str, Any]], folder: Path) -> None:
    """Run each notebook with its parameters into the folder. The first failure stops them all."""
    at_once = min(len(jobs), cpu_count())
    waiting = list(jobs)  # taken from the end, where the long comparison is
    running: dict[Path, tuple[Any, Any, float]] = {}
    context, reported = multiprocessing.get_context("spawn"), time.monotonic()
    with scratch_folder() as temporary, supervised():
        while waiting or running:
            while waiting and len(running) < at_once:
                source = waiting.pop()
                receiver, sender = context.Pipe(duplex=False)
                job = (source, folder / source.name, jobs[source], cpu_count() // at_once)
                process = context.Process(target=_work, args=(*job, temporary, sender))
                process.start()
                sender.close()
                running[source] = (process, receiver, time.monotonic())
                say(f"started  {source.stem}")
            time.sleep(0.1)
            for source, (process, receiver, started) in list(running.items()):
                if receiver.poll():
                    failure = f"{source.name}: its process was killed"
                    with suppress(EOFError):
                        failure = receiver.recv()
                    if failure:
                        raise NotebookFailed(failure)
                    process.join()
                    del running[source]
                    say(f"finished {source.stem} in {time.monotonic() - started:.0f} s")
            if running and time.monotonic() - reported > _PROGRESS_EVERY_S:
                reported = time.monotonic()
                say("         " + "; ".join(_progress(folder / path.name) for path in running))


def _work(
    source: Path, target: Path, parameters: dict[str, Any], cores: int, temporary: Path, sender: Any
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt stops
    logging.disable(logging.CRITICAL)
    tempfile.tempdir = str(temporary)  # for the kernel's connection file, which a kill would leave
    # joblib's tracker frees what a stopped kernel held, and need not warn of it.
    filters = [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"]
    os.environ |= {
        "JUPYTER_PREFER_ENV_PATH": "1",  # this Python's kernel, whatever others are installed
        "LOKY_MAX_CPU_COUNT": str(cores),
        "PYTHONWARNINGS": ",".join(filter(None, filters)),
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # older kernels warn of their debugger
        "OPENBLAS_NUM_THREADS": "1",
        "CELLFADE_RAW": str(raw_folder()),  # absolute, as the kernel runs in another folder
    }
    try:
        with writing_to(target):
            _execute(source, target, parameters)
    except papermill.PapermillExecutionError as error:
        where = f"In [{error.exec_count}] ({error.source.strip().splitlines()[0]})"
        sender.send(f"{source.name} failed in cell {where}: {error.ename}: {error.evalue}")
    except (CellTimeoutError, DeadKernelError) as error:
        sender.send(f"{_progress(target)}, the kernel stopped: {error}")
    except OSError as error:
        sender.send(describe(error))
    else:
        sender.send("")


class _TupleTranslator(PythonTranslator):
    """papermill would pass a tuple as text."""

    @classmethod
    def translate(cls, val: Any) -> str:
        return repr(val) if isinstance(val, tuple) else super().translate(val)


def _execute(source: Path, target: Path, parameters: dict[str, Any]) -> None:
    papermill_translators.register("python3", _TupleTranslator)
    notebook = papermill.execute_notebook(
        str(source),
        str(target),
        parameters,
        kernel_name="python3",
        cwd=str(target.parent),
        progress_bar=False,
        execution_timeout=CELL_TIME_LIMIT_S,
    )
    # Without clock times and paths, a second run gives the same file.
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = {"tags": tags} if tags else {}
    nbformat.write(notebook, target)


def _progress(target: Path) -> str:
    """From the copy that papermill saves after each cell, which may be half written."""
    with suppress(OSError, ValueError, KeyError):
        cells = [c for c in json.loads(target.read_bytes())["cells"] if c["cell_type"] == "code"]
        done = sum(cell["metadata"]["papermill"]["status"] == "completed" for cell in cells)
        return f"{target.stem} at cell {min(done + 1, len(cells))} of {len(cells)}"
    return target.stem
