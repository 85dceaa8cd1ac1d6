"""Where the notebooks, the computed data and NASA's raw files are."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
IN_CHECKOUT = not (_PACKAGE / "_bundled").is_dir()
# A wheel carries its own copy of notebooks/, data/ and figures/.
HOME = _PACKAGE.parents[1] if IN_CHECKOUT else _PACKAGE / "_bundled"


def raw_folder() -> Path:
    """Where NASA's raw files are expected: CELLFADE_RAW, else where `cellfade fetch` puts them."""
    if chosen := os.environ.get("CELLFADE_RAW"):
        return Path(chosen).expanduser().resolve()
    if IN_CHECKOUT:
        return HOME / "data" / "raw"
    import pooch

    return Path(pooch.os_cache("cellfade"))
