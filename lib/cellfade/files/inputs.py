"""Which files have been read, so that no output replaces one."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from cellfade.errors import STANDARD_OUTPUT, InputError
from cellfade.files.writing import check_writable

# The same under all of a file's names: its device and inode, or else its real path.
Identity = tuple[int, int] | str

_read: dict[Identity, Path] = {}
_planned: ContextVar[dict[Identity, str]] = ContextVar("planned outputs")


def identity(path: Path) -> Identity:
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives give none
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def note_read(path: Path) -> None:
    """Call before reading a file. It is refused if the running command is to write it."""
    key = identity(path)
    if output := _planned.get({}).get(key):
        raise _clash(output, path)
    _read[key] = path.absolute()


def check_not_read(output: Path) -> None:
    """Refuse an output that this process has read as data."""
    key = identity(output)
    if key in _read and identity(_read[key]) == key:  # a deleted file's inode is used again
        raise _clash(str(output), _read[key])


@contextmanager
def planning_to_write(paths: Iterable[Path], prints: bool) -> Iterator[None]:
    """Check a command's outputs before it works: each can be written, is no other one, and is
    none of the files that the block reads. If it `prints`, standard output is among them."""
    planned: dict[Identity, str] = {}
    with suppress(OSError, ValueError, AttributeError):  # standard output need not be a file
        if prints and not stat.S_ISCHR((status := os.fstat(sys.stdout.fileno())).st_mode):
            planned[status.st_dev, status.st_ino] = STANDARD_OUTPUT
    for path in paths:
        check_writable(path)
        if (key := identity(path)) in planned and not path.is_char_device():
            raise InputError(f"{path}: the same file as {planned[key]}; each output needs its own")
        planned[key] = str(path)
    token = _planned.set(planned)
    try:
        yield
    finally:
        _planned.reset(token)


def _clash(output: str, source: Path) -> InputError:
    other_name = "" if output == str(source) else f" {source}"
    return InputError(f"{output}: this is the input{other_name}; choose another file to write")
