"""Time and peak memory of one call, in a fresh process."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

# The rules of mealpy's OriginalSSA, where ours follow the ISSA-SVR paper by default.
ORIGINAL_SSA: dict[str, Any] = {"decay_by_rank": True, "halve_flock": True}


def measure(call: Callable[[], Any], warm_up: Callable[[], Any] = dict) -> tuple[float, float, Any]:
    """Seconds, peak MB of the whole process (Linux only), and the call's result."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, call, warm_up).result()


def _timed(call: Callable[[], Any], warm_up: Callable[[], Any]) -> tuple[float, float, Any]:
    warm_up()
    started = time.perf_counter()
    result = call()
    seconds = time.perf_counter() - started
    # Unlike ru_maxrss, this peak is not inherited from the parent.
    status = Path("/proc/self/status").read_text(encoding="utf-8")
    peak_kb = re.findall(r"VmHWM:\s*(\d+)", status)[0]
    return seconds, int(peak_kb) / 1024, result
