"""The errors that the command line shows as one line, and lists that fit in one."""

from collections.abc import Sequence

_MOST_LISTED = 12


class InputError(ValueError):
    """A file or an option cannot be used. The message names it, the cause and any remedy."""


class SeveralCells(InputError):
    """A path that should hold one cell holds more."""


def listing(items: Sequence[object]) -> str:
    """The first few items, for a message."""
    return ", ".join(map(str, items[:_MOST_LISTED])) + (", ..." if items[_MOST_LISTED:] else "")
