"""Loads the libraries once, and forks a kernel for each request, which then has them loaded.

This file runs as a script. A request is a line of JSON on standard input: the kernel's
arguments. The answer is a line on standard output: the kernel's process id.
"""

import gc
import json
import os
import sys
import warnings
from contextlib import suppress
from importlib import import_module

# Not ipywidgets, which looks for its kernel when it loads.
_PRELOADED = (
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "cellfade.papers.pipelines",
    "cellfade.study.notebook",
    "matplotlib.backends.backend_pdf",
)


def _preload() -> None:
    """Whatever fails here, the notebook that needs it fails too, and names the cell."""
    for name in _PRELOADED:
        with suppress(Exception, SystemExit):
            import_module(name)
    with suppress(Exception, SystemExit):
        from cellfade.models.exact_svr import ExactSVR

        ExactSVR().fit([[0.0], [1.0]], [0.0, 1.0])  # numba loads most of itself on first use


def _serve() -> list[str]:
    """Returns only in a fork, with that kernel's arguments."""
    os.environ["JPY_PARENT_PID"] = str(os.getpid())  # a kernel ends with its parent
    with open(os.dup(1), "w", encoding="utf-8") as answers:
        os.dup2(2, 1)  # so that nothing printed passes for an answer
        gc.disable()
        _preload()
        gc.freeze()  # a kernel then neither searches nor copies what it shares with the others
        gc.enable()
        for request in sys.stdin:
            # The only threads are those of libraries that prepare for a fork.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                kernel_pid = os.fork()
            if kernel_pid == 0:
                _start_anew()
                return json.loads(request)
            print(kernel_pid, file=answers, flush=True)
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:  # so that `time` counts the kernels' work
            pass
    os._exit(0)  # unloading the libraries would take a second


def _start_anew() -> None:
    """Undo what sets a fork apart from a kernel that loaded the libraries itself."""
    os.setsid()
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    import_module("numpy.random").seed()  # or all forks would draw the same unseeded numbers
    import_module("pandas").set_option("display.max_columns", 20)  # it took this for a terminal


if __name__ == "__main__":
    if not sys.flags.safe_path:
        del sys.path[0]  # this folder. With -P instead, a kernel would not import from its own
    sys.argv[1:] = _serve()
    import_module("ipykernel.kernelapp").launch_new_instance()
