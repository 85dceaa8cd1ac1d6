"""Execute notebooks, several at once, without oversubscribing the cores."""

import atexit
import logging
import os
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any

import nbformat
from joblib import cpu_count
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook
from papermill.translators import PythonTranslator, papermill_translators

from cellfade.errors import InputError, say
from cellfade.files.scratch import scratch_folder
from cellfade.files.writing import writing_to
from cellfade.paths import raw_folder
from cellfade.workspace.supervision import supervised

CELL_TIME_LIMIT_S = 4 * 3600
_PROGRESS_EVERY_S = 20
_POLL_S = 0.1
_KERNEL = "python3"
# Loading libraries and drawing make many objects, and collecting at Python's usual pace is slow.
_COLLECT_SELDOM = "--IPKernelApp.exec_lines=__import__('gc').set_threshold(100_000)"
_SILENT = logging.Logger("cellfade.execute", logging.CRITICAL + 1)


class NotebookFailed(InputError):
    """Names the notebook and the cell."""


def execute_all(
    jobs: dict[Path, dict[str, Any]],
    folder: Path,
    after: Mapping[Path, Iterable[Path]] | None = None,
) -> None:
    """Run each notebook with its parameters into the folder, starting them in the order given.

    `after` names the notebooks that one has to wait for. The first failure stops them all.
    """
    # An older ipykernel warns of its debugger when it loads, here and in each kernel.
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
    at_once = max(min(len(jobs), cpu_count()), 1)
    waiting, finished, stopping = list(jobs), set[Path](), Event()
    running: dict[Future[None], _Run] = {}
    reported = time.monotonic()
    # The kernels do the work, and a thread only talks to one. It ends when its kernel is stopped.
    with scratch_folder() as temporary, ThreadPoolExecutor(at_once) as threads, supervised():
        environment = _environment(cpu_count() // at_once)
        try:
            while waiting or running:
                ready = [one for one in waiting if finished.issuperset((after or {}).get(one, []))]
                for source in ready[: at_once - len(running)]:
                    waiting.remove(source)
                    run = _Run(source, jobs[source], stopping)
                    running[threads.submit(run.execute, folder, temporary, environment)] = run
                    say(f"started  {source.stem}")
                for future in wait(running, _POLL_S, "FIRST_COMPLETED").done:
                    future.result()
                    run = running.pop(future)
                    finished.add(run.source)
                    say(f"finished {run.source.stem} in {time.monotonic() - run.started:.0f} s")
                if running and time.monotonic() - reported > _PROGRESS_EVERY_S:
                    reported = time.monotonic()
                    say("         " + "; ".join(run.progress() for run in running.values()))
        finally:
            stopping.set()


def _environment(cores: int) -> dict[str, str]:
    # joblib's tracker frees what a stopped kernel held, and need not warn of it.
    filters = [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"]
    return dict(os.environ) | {
        "LOKY_MAX_CPU_COUNT": str(cores),
        "PYTHONWARNINGS": ",".join(filter(None, filters)),
        "OPENBLAS_NUM_THREADS": "1",
        "CELLFADE_RAW": str(raw_folder()),  # absolute, as the kernel runs in another folder
    }


@dataclass
class _Run:
    """One notebook's execution."""

    source: Path
    parameters: dict[str, Any]
    stopping: Event
    started: float = field(default_factory=time.monotonic)
    code: list[Any] = field(default_factory=list)
    begun: list[Any] = field(default_factory=list)

    def execute(self, folder: Path, temporary: Path, environment: dict[str, str]) -> None:
        notebook = _with_parameters(self.source, self.parameters)
        self.code = [cell for cell in notebook.cells if cell.cell_type == "code"]
        for cell in self.code:
            cell.outputs, cell.execution_count = [], None
        client = NotebookClient(
            notebook,
            kernel_name=_KERNEL,
            timeout=CELL_TIME_LIMIT_S,
            record_timing=False,
            resources={"metadata": {"path": str(folder)}},
            extra_arguments=[_COLLECT_SELDOM],
            on_cell_execute=self._begin,
            log=_SILENT,
        )
        kernel = client.create_kernel_manager()
        # With no folder of kernels to search, it is this Python's, whatever others are installed.
        kernel.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
        kernel.connection_file = str(temporary / f"{self.source.stem}.json")
        try:
            client.execute(env=environment)
        except CellExecutionError as error:
            if (error.ename, error.evalue) not in (("SystemExit", ""), ("SystemExit", "0")):
                cell = self.begun[-1]
                where = f"In [{cell.execution_count}] ({cell.source.strip().splitlines()[0]})"
                cause = f"{error.ename}: {error.evalue}"
                raise NotebookFailed(
                    f"{self.source.name} failed in cell {where}: {cause}"
                ) from None
        except (CellTimeoutError, DeadKernelError, RuntimeError) as error:
            raise NotebookFailed(f"{self.progress()}, the kernel stopped: {error}") from None
        finally:  # nbclient leaves this hook behind if its kernel was stopped while starting
            atexit.unregister(client._cleanup_kernel)
        _write(notebook, folder / self.source.name)

    def progress(self) -> str:
        return f"{self.source.stem} at cell {max(len(self.begun), 1)} of {len(self.code)}"

    def _begin(self, cell: Any, cell_index: int) -> None:
        if self.stopping.is_set():  # its kernel started too late to be stopped with the others
            raise DeadKernelError("the run was stopped")
        self.begun.append(cell)


class _TupleTranslator(PythonTranslator):
    """papermill would pass a tuple as text."""

    @classmethod
    def translate(cls, val: Any) -> str:
        return repr(val) if isinstance(val, tuple) else super().translate(val)


def _with_parameters(source: Path, parameters: dict[str, Any]) -> Any:
    papermill_translators.register(_KERNEL, _TupleTranslator)
    notebook = load_notebook_node(str(source))
    if not parameters:
        return notebook
    return parameterize_notebook(notebook, parameters, kernel_name=_KERNEL, language="python")


def _write(notebook: Any, target: Path) -> None:
    """Without clock times and paths, a second run gives the same file."""
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = {"tags": tags} if tags else {}
    with writing_to(target):
        nbformat.write(notebook, target)
