"""Scratch folders that no run leaves behind for long, even one that was killed.

Each has a lock file, which its run holds for as long as it lives. The system frees the lock of a
dead process, so the next run can tell which folders to clear.
"""

import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

if sys.platform != "win32":
    import fcntl

PREFIX = ".cellfade-stage-"
KEPT_PREFIX = "cellfade-unpublished-"
_CONTENT, _LOCK, _KEEP = "files", "lock", "keep"
# Where no lock can tell, as for another machine's folder. A live run writes far more often.
_IDLE_LIMIT_S = 24 * 3600


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """An empty folder below `parent`, or below the system's temporary folder."""
    clear_abandoned(parent)
    holder = Path(tempfile.mkdtemp(prefix=PREFIX, dir=parent)).resolve()
    try:
        with (holder / _LOCK).open("wb", buffering=0) as lock:
            with suppress(OSError):  # some file systems have no locks
                _hold(lock)
            (holder / _CONTENT).mkdir()
            yield holder / _CONTENT
    finally:
        with suppress(OSError):
            _dispose(holder)


@contextmanager
def kept_on_failure(folder: Path) -> Iterator[None]:
    """Unless the block ends well, the scratch folder is not deleted, but moves to `kept_path`."""
    mark = folder.with_name(_KEEP)
    try:
        mark.touch()
    except OSError:  # a full disk still allows this
        folder.with_name(_LOCK).rename(mark)
    yield
    mark.unlink()


def kept_path(folder: Path) -> Path:
    holder = folder.parent
    return holder.with_name(KEPT_PREFIX + holder.name.removeprefix(PREFIX))


def clear_abandoned(parent: Path | None = None) -> None:
    """Remove the scratch folders of dead runs."""
    for holder in list((parent or Path(tempfile.gettempdir())).glob(f"{PREFIX}*")):
        with suppress(OSError):  # it is locked, or another user's, or gone already
            if _is_own_folder(holder) and _is_abandoned(holder):
                _dispose(holder)


def _hold(lock: BinaryIO) -> None:
    if sys.platform != "win32":
        fcntl.flock(lock, fcntl.LOCK_EX)
    lock.write(_machine())  # only now, so that a folder is not judged before it is locked


def _is_own_folder(holder: Path) -> bool:
    is_own = sys.platform == "win32" or holder.lstat().st_uid == os.geteuid()
    return is_own and holder.is_dir() and not holder.is_symlink()


def _is_abandoned(holder: Path) -> bool:
    """Raises an OSError if the lock is held."""
    lock = holder / _LOCK
    if not (lock.is_file() and lock.read_bytes() == _machine()):
        last_change = max(path.lstat().st_mtime for path in [holder, *holder.rglob("*")])
        return time.time() - last_change > _IDLE_LIMIT_S
    if sys.platform == "win32":
        lock.unlink()  # which Windows refuses while the file is open
    else:
        with lock.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    return True


def _dispose(holder: Path) -> None:
    if (holder / _KEEP).exists():
        (holder / _CONTENT).rename(kept_path(holder / _CONTENT))
    shutil.rmtree(holder, ignore_errors=True)


def _machine() -> bytes:
    return f"{socket.gethostname()}\n".encode()
