"""How the loops that numpy cannot express quickly are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

from numba import njit

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "nnan"},
}


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the machine code wherever a cache can be written.

    numba checks only a function's own file for changes: after editing kernel.py, touch solver.py.
    """
    try:
        return njit(cache=True, **_OPTIONS | options)(function)
    except RuntimeError:  # neither the package's folder nor the user's home is writable
        return njit(**_OPTIONS | options)(function)


# For steps that only compiled code calls, and that make no array: they count no references.
inner = partial(compiled, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
