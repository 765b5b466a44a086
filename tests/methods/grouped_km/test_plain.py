"""The plain functions of chapter 1's lessons give the numbers of `grouped_km`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import missurv as ms
from missurv.methods.grouped_km.plain import indicators, survival
from missurv.methods.grouped_km.plain_variance import (
    greenwood,
    influence,
    restricted_mean,
    standard_errors,
)

N = 300


def patients(late):
    """Whole days, so that entries and exits fall on cut points; some exits are at time 0."""
    rng = np.random.default_rng(1)
    time = rng.integers(0, 40, N).astype(float)
    entry = np.floor(time * rng.random(N)) * (rng.random(N) < 0.5)
    columns = {
        "event": rng.random(N) < 0.6,
        "w": rng.uniform(0.5, 3, N),
        "clinic": np.arange(N) % 60,
    }
    data = pd.DataFrame({"time": time, "entry": entry * late, **columns})
    return data[data["time"] > 0] if late else data


def rows_of(data, cuts):
    return indicators(*(data[x].to_numpy() for x in ("time", "event", "entry")), cuts)


@pytest.mark.filterwarnings("ignore:.*never at risk")
@pytest.mark.parametrize("grid", [None, 5, [3, 10, 30]])
@pytest.mark.parametrize("entry", [None, "entry"])
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize("cluster", [None, "clinic"])
def test_plain_and_fast_agree(grid, entry, weights, cluster):
    data = patients(late=entry is not None)
    if grid is None:  # a cut point cannot be at 0, so the plain version has no step there
        data = data[data["time"] > 0]
    fit = ms.grouped_km(
        data, time="time", event="event", grid=grid, entry=entry, weights=weights, cluster=cluster
    )
    cuts = np.arange(1.0, 40) if grid is None else fit.summary()["time"].to_numpy()
    w = data["w"].to_numpy() if weights else np.ones(len(data))
    units = data["clinic"].to_numpy() if cluster else np.arange(len(data))
    S, U = survival(*rows_of(data, cuts), w), influence(*rows_of(data, cuts), w)
    table = fit.summary(cuts)
    assert_allclose(table["estimate"], S, atol=1e-12)
    assert_allclose(table["se"], standard_errors(U, units), atol=1e-9)
    if cluster is None:
        assert_allclose(fit.influence(cuts), U, atol=1e-12)
    mean, values = restricted_mean(cuts, S, U)
    se = standard_errors(values[:, None], units)[0]
    assert_allclose(fit.restricted_mean(cuts[-1])[["estimate", "se"]], [[mean, se]])


@pytest.mark.parametrize("late", [False, True])
def test_greenwood_is_the_sum_of_squares_only_without_late_entry(late):
    data = patients(late)
    Y, d = rows_of(data, np.arange(5.0, 36, 5))
    se = standard_errors(influence(Y, d, np.ones(len(data))), np.arange(len(data)))
    assert np.allclose(greenwood(Y, d), se, rtol=1e-9, atol=0) != late
    assert_allclose(greenwood(Y, d), se, rtol=0.05)


def test_an_empty_risk_set_carries_the_curve_and_a_dead_one_ends_it():
    cuts, w = np.array([7.0, 10]), np.ones(2)
    for time, event, expected in [([2, 5], [1, 0], [0.5, 0.5]), ([2, 8], [1, 1], [0.5, 0])]:
        Y, d = indicators(np.array(time), np.array(event, bool), np.zeros(2), cuts)
        assert_allclose(survival(Y, d, w), expected)
        assert_allclose(influence(Y, d, w), np.outer([-0.5, 0.5], expected))
