"""The plain functions of chapter 6 give the numbers of the package's fast ones."""

import numpy as np
import pandas as pd
import pytest
from markov_stays import fit, stays
from numpy.testing import assert_allclose

from missurv.methods.markov_npmple import plain_estimate as plain
from missurv.methods.markov_npmple.plain_influence import (
    increment_influence,
    model_influence,
    probability_influence,
)
from missurv.methods.markov_npmple.plain_residuals import residual_process

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")


def as_arrays(data, result):
    counts = result.transitions()
    states = pd.Index(counts.columns[:-2])
    target = states.get_indexer(data["to_state"].fillna(""))
    target = np.where(target < 0, np.where(data["event"], plain.UNKNOWN, plain.CENSORED), target)
    entry, time, w = data[["entry", "time", "w"]].to_numpy().T
    origin = states.get_indexer(data["from_state"])
    return plain.StayArrays(entry, time, origin, target, w, len(counts), len(states)), states


@pytest.mark.parametrize("unit", ["id", "clinic"])
@pytest.mark.parametrize(("n", "tied", "terms"), [(25, False, []), (120, True, ["x"])])
def test_estimates_and_errors(n, tied, terms, unit):
    data = stays(n, tied)
    result = fit(data, model=" + ".join(["1", *terms]), cluster=unit)
    (arrays, states), x = as_arrays(data, result), data[terms].assign(one=1.0).to_numpy()
    p = plain.fit_working_model(arrays, x)
    D = plain.jumps(arrays, p)
    times, _, dL = plain.increments(arrays, D)
    dU = increment_influence(arrays, D, *model_influence(arrays, x, p))
    members = pd.get_dummies(data[unit]).to_numpy(float)
    for found, estimate, U in [
        (result, plain.product_integral(dL), probability_influence(dL, dU)),
        (result.intensities(), dL.cumsum(axis=0), dU.cumsum(axis=0)),
    ]:
        table = found.summary(times)
        h, j = (states.get_indexer(table[name]) for name in ("from_state", "to_state"))
        k = np.searchsorted(times, table["time"])
        variance = (np.einsum("ri,krhj->kihj", members, U) ** 2).sum(axis=1)
        assert_allclose(table["estimate"], estimate[k, h, j], atol=1e-9)
        assert_allclose(table["se"] ** 2, variance[k, h, j], rtol=1e-6, atol=1e-12)


def test_the_test_of_fit():
    data = stays()
    result = fit(data, id=None)
    (arrays, _), x = as_arrays(data, result), data[["x"]].assign(one=1.0).to_numpy()
    p = plain.fit_working_model(arrays, x)
    _, L, U = residual_process(arrays, p, *model_influence(arrays, x, p))
    test = result.goodness_of_fit(n_draws=10_000)
    assert_allclose(test.residuals()["residual"], L.T.ravel(), atol=1e-8)
    draws = np.random.default_rng(0).standard_normal((10_000, len(data)))
    peaks = np.abs(np.tensordot(draws, U, (1, 1))).max(axis=(1, 2))
    assert test.summary()["band"][0] == pytest.approx(np.quantile(peaks, 0.95), rel=0.03)
