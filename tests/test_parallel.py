import pytest
from pandas.testing import assert_frame_equal

import cellfade


@pytest.fixture
def trial():
    def search(cell, method, seed):
        table = cellfade.load_cell(cell)[:60]
        model = cellfade.SwarmSVR(method, 8, 5, seed).fit(table[["cycle"]], table.capacity_ah)
        return model.best_params_ | {"fitness": model.best_fitness_}

    return search


AXES = {"cell": ["B0005", "B0018"], "method": ["pso", "issa"], "seed": [0, 1]}


def test_two_workers_give_the_serial_result(trial):
    serial = cellfade.sweep(trial, workers=1, **AXES)
    assert len(serial) == 8 and serial.fitness.nunique() > 2
    assert_frame_equal(cellfade.sweep(trial, workers=2, **AXES), serial, check_exact=True)


def test_a_dask_cluster_gives_the_serial_result(trial):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        remote = cellfade.sweep(trial, scheduler=cluster.scheduler_address, **AXES)
        assert cluster.scheduler.n_tasks > 0
    assert_frame_equal(remote, cellfade.sweep(trial, workers=1, **AXES), check_exact=True)
