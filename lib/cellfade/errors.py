"""The errors that the command line shows as one line."""


class InputError(ValueError):
    """A file or an option cannot be used. The message names it, the cause and any remedy."""


class SeveralCells(InputError):
    """A path that should hold one cell holds more."""
