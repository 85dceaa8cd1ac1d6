"""Execute notebooks, several at once, without oversubscribing the cores."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

import nbformat
from joblib import cpu_count
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbclient.util import run_sync
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook
from papermill.translators import PythonTranslator, papermill_translators

from cellfade.errors import InputError, say
from cellfade.files.scratch import scratch_folder
from cellfade.files.writing import writing_to
from cellfade.paths import raw_folder
from cellfade.runner.kernels import Launch, connected, launcher
from cellfade.runner.supervision import supervised

CELL_TIME_LIMIT_S = 4 * 3600
_PROGRESS_EVERY_S = 20
_POLL_S = 0.1
_THREAD_END_LIMIT_S = 3
_KERNEL = "python3"
_SILENT = logging.Logger("cellfade.execute", logging.CRITICAL + 1)


class NotebookFailed(InputError):
    """Names the notebook and the cell."""


def execute_all(
    jobs: dict[Path, dict[str, Any]],
    folder: Path,
    after: Mapping[Path, Iterable[Path]] | None = None,
    then: Callable[[Path], None] = lambda _: None,
) -> None:
    """Run each notebook with its parameters into the folder, starting them in the order given.

    `after` names the notebooks that one has to wait for. `then` is called with each executed
    notebook but the last, while others run. The first failure stops them all.
    """
    at_once = max(min(len(jobs), cpu_count()), 1)
    waiting, finished, running = list(jobs), set[Path](), list[_Run]()
    # An interrupt can come between any two steps here, so the threads share no lock with this one.
    ended = SimpleQueue[_Run]()
    written, reported = list[Path](), time.monotonic()
    with ExitStack() as stack:
        temporary = stack.enter_context(scratch_folder())
        stack.callback(_await_threads, running)
        stack.enter_context(supervised())
        environment = _environment(cpu_count() // at_once)
        launch = stack.enter_context(launcher(folder, environment, len(jobs)))
        stack.callback(_abandon, running)
        while waiting or running:
            ready = [one for one in waiting if finished.issuperset((after or {}).get(one, []))]
            for source in ready[: at_once - len(running)]:
                waiting.remove(source)
                running.append(_Run(source, jobs[source], temporary, launch))
                running[-1].start(ended)
                say(f"started  {source.stem}")
            while written:  # only now, so that no core waits for this
                then(written.pop())
            if run := _next_within_a_moment(ended):
                running.remove(run)
                if run.failure:
                    raise run.failure
                written.append(folder / run.source.name)
                _write(run.notebook, written[-1])
                finished.add(run.source)
                say(f"finished {run.source.stem} in {time.monotonic() - run.started:.0f} s")
            if running and time.monotonic() - reported > _PROGRESS_EVERY_S:
                reported = time.monotonic()
                say("         " + "; ".join(run.progress() for run in running))


def _next_within_a_moment(ended: SimpleQueue["_Run"]) -> "_Run | None":
    with suppress(Empty):
        return ended.get(timeout=_POLL_S)
    return None


def _abandon(runs: list["_Run"]) -> None:
    for run in runs:
        run.abandoned = True


def _await_threads(runs: list["_Run"]) -> None:
    """A thread ends soon after its kernel. One that does not must not hold up the command."""
    deadline = time.monotonic() + _THREAD_END_LIMIT_S
    while any(run.is_busy for run in runs) and time.monotonic() < deadline:
        time.sleep(_POLL_S)


def _environment(cores: int) -> dict[str, str]:
    # joblib's tracker frees what a stopped kernel held, and need not warn of it.
    filters = [os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"]
    return dict(os.environ) | {
        "LOKY_MAX_CPU_COUNT": str(cores),
        "PYTHONWARNINGS": ",".join(filter(None, filters)),
        "OPENBLAS_NUM_THREADS": "1",
        "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # or ipykernel warns of its debugger
        "CELLFADE_RAW": str(raw_folder()),  # absolute, as the kernel runs in another folder
    }


@dataclass(eq=False)
class _Run:
    """One notebook's execution. The kernel does the work, and a thread only talks to it."""

    source: Path
    parameters: dict[str, Any]
    temporary: Path
    launch: Launch
    started: float = field(default_factory=time.monotonic)
    is_busy: bool = False
    abandoned: bool = False
    failure: BaseException | None = None
    begun: list[Any] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.notebook = _with_parameters(self.source, self.parameters)
        self.code = [cell for cell in self.notebook.cells if cell.cell_type == "code"]
        for cell in self.code:
            cell.outputs, cell.execution_count = [], None

    def start(self, ended: SimpleQueue["_Run"]) -> None:
        def work() -> None:
            try:
                self._execute()
            except BaseException as error:
                self.failure = error
            self.is_busy = False
            ended.put(self)

        self.is_busy = True
        Thread(target=work, daemon=True).start()

    def progress(self) -> str:
        return f"{self.source.stem} at cell {max(len(self.begun), 1)} of {len(self.code)}"

    def _execute(self) -> None:
        try:
            run_sync(self._run_cells)()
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

    async def _run_cells(self) -> None:
        client = NotebookClient(
            self.notebook,
            timeout=CELL_TIME_LIMIT_S,
            record_timing=False,
            on_cell_execute=self._begin,
            log=_SILENT,
        )
        connection_file = self.temporary / f"{self.source.stem}.json"
        async with connected(self.launch, connection_file) as kernel:
            client.kc = kernel
            info: Any = await client.async_wait_for_reply(kernel.kernel_info())
            self.notebook.metadata.language_info = info["content"]["language_info"]
            for index, cell in enumerate(self.notebook.cells):
                await client.async_execute_cell(cell, index, len(self.begun) + 1)
        client.set_widgets_metadata()

    def _begin(self, cell: Any, cell_index: int) -> None:
        if self.abandoned:  # its kernel started too late to be stopped with the others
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
