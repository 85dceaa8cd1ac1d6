"""Independent runs through joblib: on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import Any

import pandas as pd
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from cellfade.errors import InputError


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
    calls = (delayed(trial)(**case) for case in cases)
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


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('a scheduler needs Dask: pip install ".[dask]" in the checkout') from error
    return Client(address)
