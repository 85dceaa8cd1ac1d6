"""Start this Python's kernels, whatever others are installed, and connect to them."""

import asyncio
import json
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty
from threading import Lock, Thread
from time import monotonic
from typing import Any

import psutil
from jupyter_client import AsyncKernelClient, launch_kernel

_START_LIMIT_S = 600  # an old or busy machine may take minutes to load the libraries
_EXIT_LIMIT_S = 3
_SERVER_EXIT_LIMIT_S = 0.5
_POLL_S = 0.02
_ASK_AGAIN_S = 0.1
# Figures and pages are many objects, and collecting them at Python's usual pace is slow.
GC_THRESHOLD = 100_000
_SETTINGS = (
    "--HistoryManager.hist_file=:memory:",
    "--IPKernelApp.log_level=ERROR",  # a stopped run need not hear that the parent has exited
    f"--IPKernelApp.exec_lines=__import__('gc').set_threshold({GC_THRESHOLD})",
)

# Starts a kernel with these arguments.
Launch = Callable[[list[str]], psutil.Process]


@contextmanager
def launcher(folder: Path, environment: dict[str, str], kernels: int) -> Iterator[Launch]:
    """Forks the kernels where that pays and is safe: macOS's own libraries do not survive it."""
    if kernels < 2 or sys.platform != "linux":
        yield partial(_launch_afresh, folder, environment)
        return
    server = _ForkServer(folder, environment)
    try:
        yield server.launch
    finally:
        server.stop()


@asynccontextmanager
async def connected(launch: Launch, connection_file: Path) -> AsyncIterator[Any]:
    """The client of a new kernel. Raises a RuntimeError if the kernel does not start."""
    client = _Client(connection_file=str(connection_file))
    client.process = launch(["-f", str(connection_file), *_SETTINGS])
    await client.read_ports()
    try:
        # No heartbeat: it would be one more thread to wait for, and the process tells as much.
        client.start_channels(hb=False)
        await client.await_output()
        client.allow_stdin = False
        yield client
    finally:
        await client.end()


def _launch_afresh(folder: Path, env: dict[str, str], arguments: list[str]) -> psutil.Process:
    command = [sys.executable, "-m", "ipykernel_launcher", *arguments]
    kernel = launch_kernel(command, stderr=_standard_error(), cwd=str(folder), env=env)
    Thread(target=kernel.wait, daemon=True).start()  # or it would stay a zombie
    return psutil.Process(kernel.pid)


def _standard_error() -> int | None:
    """A kernel does not start if its standard error is closed."""
    return None if sys.__stderr__ else subprocess.DEVNULL


class _ForkServer:
    def __init__(self, folder: Path, environment: dict[str, str]) -> None:
        # ipykernel would choose this backend, but only after matplotlib has loaded.
        inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
        self._turn = Lock()
        self._process: Any = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("fork_server.py")],
            cwd=folder,
            env=inline | environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=_standard_error(),
            bufsize=0,
            start_new_session=True,  # out of reach of Ctrl-C, which the command handles
        )

    def launch(self, arguments: list[str]) -> psutil.Process:
        request = json.dumps(arguments) + "\n"
        with self._turn, suppress(OSError, ValueError, psutil.Error):
            self._process.stdin.write(request.encode())
            return psutil.Process(int(self._process.stdout.readline()))
        raise RuntimeError("it could not be started")

    def stop(self) -> None:
        with self._process:
            self._process.stdin.close()
            with suppress(subprocess.TimeoutExpired):  # it is still loading
                self._process.wait(_SERVER_EXIT_LIMIT_S)
            self._process.kill()


class _Client(AsyncKernelClient):
    process: psutil.Process

    def is_running(self) -> bool:
        with suppress(psutil.NoSuchProcess):
            return self.process.is_running() and self.process.status() != psutil.STATUS_ZOMBIE
        return False

    async def is_alive(self) -> bool:
        return self.is_running()

    async def read_ports(self) -> None:
        """The kernel chooses its ports as it binds them, so no other program can take one."""
        for _ in self._while_starting():
            with suppress(FileNotFoundError, json.JSONDecodeError):  # not yet written in full
                return self.load_connection_file()
            await asyncio.sleep(_POLL_S)

    async def await_output(self) -> None:
        """What a kernel shows before the output channel is connected would be lost."""
        for _ in self._while_starting():
            self.kernel_info()
            with suppress(Empty):
                await self.get_iopub_msg(timeout=_ASK_AGAIN_S)
                return

    def _while_starting(self) -> Iterator[None]:
        deadline = monotonic() + _START_LIMIT_S
        while self.is_running() and monotonic() < deadline:
            yield
        raise RuntimeError("it did not start")

    async def end(self) -> None:
        """Let the kernel close its files. One that lingers is stopped at the end of the run."""
        if self.is_running():
            self.shutdown()
        deadline = monotonic() + _EXIT_LIMIT_S
        while self.is_running() and monotonic() < deadline:
            await asyncio.sleep(_POLL_S)
        self.stop_channels()
