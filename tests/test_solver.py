"""The compiled solver against libsvm."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVR

from cellfade import SwarmSVR, load_cell
from cellfade.models import objective
from cellfade.models.objective import SVRObjective


def problem(kind, rows, columns, seed):
    rng = np.random.default_rng(seed)
    x = rng.random((rows + 10, columns))
    y = np.sin(3 * x.sum(axis=1)) / 2 + rng.normal(0, 0.05, len(x))
    if kind == "duplicate rows":
        x[1 : rows // 2 * 2 : 2] = x[: rows // 2 * 2 : 2]
        y[1] = y[0]
    elif kind == "constant target":
        y[:] = 0.7
    elif kind == "real":
        table = load_cell("B0005").dropna()[: rows + 10]
        x = table[["cycle", "discharge_time_s", "cc_time_s"]].to_numpy()[:, :columns]
        x, y = (x - x.min(axis=0)) / np.ptp(x, axis=0), table.capacity_ah.to_numpy()
    return x, y, [(np.arange(rows), np.arange(rows + 10))]


def libsvm(x, y, train, candidates):
    models = (SVR(C=c, gamma=gamma, epsilon=eps, tol=1e-8) for c, gamma, eps in candidates)
    return [model.fit(x[train], y[train]).predict(x) for model in models]


def exponents(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


# The ranges of all five pipelines, and beyond.
CANDIDATE = st.tuples(exponents(-2, 2), exponents(-6.4, 2), exponents(-4, -0.5) | st.just(0.0))


@settings(max_examples=150)
@given(
    st.sampled_from(["plain", "duplicate rows", "constant target", "real"]),
    st.integers(2, 60),
    st.integers(1, 3),
    st.integers(0, 10**6),
    st.lists(CANDIDATE, min_size=2, max_size=4),
)
def test_scores_match_libsvm_cold_and_warm(kind, rows, columns, seed, candidates):
    x, y, splits = problem(kind, rows, columns, seed)
    fast = SVRObjective(x, y, splits)
    ours = [fast(np.array([candidate]))[0] for candidate in candidates]
    theirs = np.sqrt(((np.array(libsvm(x, y, splits[0][0], candidates)) - y) ** 2).mean(axis=1))
    # libsvm keeps its kernel in single precision, which limits the agreement at large C.
    assert_allclose(ours, theirs, rtol=1e-3, atol=1e-4)
    assert fast.n_capped == 0


@pytest.mark.parametrize("candidate", [(0.01, 0.1, 0.001), (1.0, 1.0, 5.0)])
def test_without_a_free_support_vector_the_bias_is_libsvms(candidate):
    x, y, splits = problem("plain", 40, 2, 0)
    c, gamma, epsilon = candidate
    reference = SVR(C=c, gamma=gamma, epsilon=epsilon, tol=1e-8).fit(x[:40], y[:40])
    assert np.allclose(np.abs(reference.dual_coef_), c)
    (ours,) = SVRObjective(x, y, splits).predict(np.array([candidate]))
    assert_allclose(ours[0], reference.predict(x), atol=1e-7)


@pytest.mark.parametrize("limit, value", [("MAX_ROWS", 10), ("MAX_FREE", 3)])
def test_hands_over_to_libsvm(monkeypatch, limit, value):
    x, y, splits = problem("plain", 40, 2, 0)
    candidates = np.array([[10, 5, 0.01], [1, 50, 0.01]])
    monkeypatch.setattr(objective, limit, value)
    (ours,) = SVRObjective(x, y, splits, threads=2).predict(candidates)
    assert_allclose(ours, libsvm(x, y, splits[0][0], candidates), atol=0.02)


def test_a_capped_fit_is_reported_and_repeated(monkeypatch):
    x, y, _ = problem("plain", 40, 2, 0)
    expected = SwarmSVR("random", 5, 1).fit(x, y)
    monkeypatch.setattr(objective, "STEPS_PER_ROW", 0)
    with pytest.warns(ConvergenceWarning, match="30 fits hit"):
        capped = SwarmSVR("random", 5, 1).fit(x, y)
    assert capped.best_fitness_ == pytest.approx(expected.best_fitness_, rel=1e-3)


def test_repeated_candidates_are_solved_once():
    fast = SVRObjective(*problem("plain", 20, 1, 0))
    first = fast(np.array([[1, 1, 0.01], [2, 1, 0.01], [1, 1, 0.01]]))
    assert fast(np.array([[2, 1, 0.01]]))[0] == first[1] != first[0] == first[2]
    assert fast.n_solved == 2


def test_threads_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr(objective, "_WORTH_A_THREAD", 0)
    x, y, _ = problem("real", 80, 3, 0)
    one, two = (SwarmSVR("ssa", 20, 30, n_jobs=jobs).fit(x, y) for jobs in (1, 2))
    assert_array_equal(one.search_.history, two.search_.history)
    assert one.best_params_ == two.best_params_
