"""Independent runs through joblib: on this machine's cores, or on a Dask cluster."""

import sys
from collections.abc import Callable, Iterable, Mapping
from importlib import import_module
from itertools import product
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from cellfade.errors import InputError

# A worker imports these afresh, so a constant that the caller changed there has to travel.
_TUNABLE = ("cellfade.pipelines", "cellfade.optimizers", "cellfade.models")


def sweep(
    trial: Callable[..., Mapping[str, Any] | list[dict[str, Any]]],
    *,
    workers: int = -1,
    scheduler: str | None = None,
    **axes: Iterable[Any],
) -> pd.DataFrame:
    """Call `trial` with every combination of the axes, and tabulate arguments and results.

    A trial returns one row as a dict, or a list of them. `scheduler` is a Dask scheduler's
    address. The table is the same whatever the workers.
    """
    cases = [dict(zip(axes, values)) for values in product(*axes.values())]
    constants = _constants()
    calls = (delayed(_call)(trial, case, constants) for case in cases)
    # Workers get one BLAS thread each; so does a serial run, which then rounds alike.
    with ThreadpoolController().limit(limits=1):
        if scheduler:
            with _dask_client(scheduler), parallel_config("dask"):
                results = Parallel(-1)(calls)
        else:
            with parallel_config("loky", inner_max_num_threads=1):
                results = Parallel(workers)(calls)
    return pd.DataFrame(
        case | dict(row)
        for case, result in zip(cases, results)
        for row in (result if isinstance(result, list) else [result])
    )


def _constants() -> dict[str, dict[str, Any]]:
    return {
        name: {key: value for key, value in vars(module).items() if _is_constant(key)}
        for name, module in list(sys.modules.items())
        if name.startswith(_TUNABLE)
    }


def _is_constant(name: str) -> bool:
    return name.isupper() and not name.startswith("_")


def _call(trial: Callable[..., Any], case: dict[str, Any], constants: dict[str, dict]) -> Any:
    for name, values in constants.items():
        vars(import_module(name)).update(values)
    return trial(**case)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('a scheduler needs Dask: pip install ".[dask]" in the checkout') from error
    return Client(address)
