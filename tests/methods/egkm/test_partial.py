"""Rows in which only some of the `by` columns are known."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_influence_is_derivative, assert_same, assert_shortcuts_match_influence
from numpy.testing import assert_allclose

import missurv as ms
from missurv.studies.validation import egkm as design

OPTIONS = {"time": "time", "event": "event", "by": ["u", "v"]}


@pytest.mark.parametrize(
    ("partial", "tilt", "sizes"),
    [(True, 0, [3, 9, 4, 4]), (False, 0, [2.5, 7.5, 5, 5]), (True, np.log(3), [13 / 3, 19 / 3])],
)
def test_a_half_known_row_goes_only_to_levels_that_agree_with_it(partial, tilt, sizes):
    counts = {(0, 0): 1, (0, 1): 3, (1, 0): 2, (1, 1): 2, (0, None): 4, (None, None): 8}
    rows = [row for row, count in counts.items() for _ in range(30 * count)]
    data = pd.DataFrame(rows, columns=["u", "v"]).assign(time=1, event=1)
    fit = ms.egkm(data, **OPTIONS, response="1", partial=partial, tilt={(0, 1): tilt})
    found = np.array(list(fit.diagnostics["estimated group sizes"].values())) / 30
    assert_allclose(found[: len(sizes)], sizes)
    assert found.sum() == pytest.approx(20)
    assert fit.diagnostics["variance"] == "influence"


def two_covariates(n):
    """Whether v is missing depends on u and the outcome together."""
    rng = np.random.default_rng(0)
    u, v = rng.integers(2, size=(2, n))
    death = rng.exponential(2 / (1 + u + v))
    data = pd.DataFrame({"time": np.minimum(death, 2), "event": death < 2, "u": u, "v": v})
    seen = rng.random(n) < 1 / (1 + np.exp(-(2 * u - 1) * (data["time"] - 1)))
    return data.assign(v=data["v"].where(seen))


def test_partial_removes_the_bias_of_gaps_that_depend_on_the_known_column():
    data, truth = two_covariates(80_000), np.exp(-np.array([1, 2, 2, 3]) / 2)
    used, ignored = (ms.egkm(data, **OPTIONS, grid=0.25, partial=x) for x in (True, False))
    assert_allclose(used.summary(1)["estimate"], truth, atol=0.015)  # about three errors
    assert (abs(ignored.summary(1)["estimate"] - truth) > 0.1).all()


def test_a_resample_is_a_table_with_rows_repeated():
    data, counts = two_covariates(600), np.random.default_rng(1).poisson(1, 600)
    fit, repeated = (
        ms.egkm(x, **OPTIONS, grid=0.25, partial=True)
        for x in (data, data.loc[data.index.repeat(counts)])
    )
    found = fit._fit.problem.resampled(counts.astype(float)).solve().estimate
    assert_allclose(found, repeated._fit.estimate, rtol=1e-8)


def sampled(n=400):
    """All three patterns of gaps, with weights, clusters and late entry."""
    data, rng = design.two_covariates(n, seed=3, tilt=1), np.random.default_rng(4)
    entry = data["time"] * rng.random(n) * (rng.random(n) < 0.3)
    return data.assign(w=rng.uniform(0.5, 2, n), site=rng.integers(40, size=n), entry=entry)


SETTINGS = [
    {},
    {"tilt": {(0, 1): 1.5, (1, 1): -1}, "grid": 0.25},
    {"tilt": {(1, 0): 2}, "cluster": "site", "entry": "entry"},
    {"cluster": "site", "grid": [0.5, 1, 1.5], "response": "event", "min_cell": 3},
    {"grid": 0.1, "min_cell": 0, "tilt": {(0, 1): 1}},
]


@pytest.mark.filterwarnings("ignore:Subjects in cells with no complete case")
@pytest.mark.parametrize("given", SETTINGS)
def test_influence_values_are_derivatives_in_the_weights(given):
    def fit(data):
        return ms.egkm(data, **OPTIONS, partial=True, weights="w", **given)

    data = sampled()
    assert_influence_is_derivative(fit, data, times=[0.5, 1.5])
    result = fit(data)
    assert_shortcuts_match_influence(result)
    values = result.influence(1.5).groupby(data["site"] if "cluster" in given else data.index).sum()
    assert_allclose(result.summary(1.5)["se"], np.sqrt((values**2).sum()))


def test_influence_values_when_one_value_is_never_among_the_half_known():
    data = sampled()
    data = data[~(data["v"].isna() & (data["u"] == 0))]
    assert_influence_is_derivative(
        lambda x: ms.egkm(x, **OPTIONS, partial=True, weights="w"), data, times=[1]
    )


def test_calls_of_the_first_release_run_and_the_bootstrap_keeps_its_numbers():
    pbc = ms.datasets.load("pbc")
    pbc = pbc.assign(u=pbc["hepato"], v=pd.cut(pbc["chol"], [0, 300, np.inf], labels=["a", "b"]))
    given = {**OPTIONS, "grid": 28, "partial": True, "seed": 1}
    resampled = ms.egkm(pbc, **given, n_boot=200, variance="bootstrap").summary(1820)
    assert_allclose(resampled["se"], [0.03672473, 0.04834041, 0.06001012, 0.05536477], rtol=1e-6)
    with pytest.warns(ms.FitWarning, match="'n_boot' had no effect"):
        found = ms.egkm(pbc, **given, n_boot=200).summary(1820)
    assert_same(found, ms.egkm(pbc, **given).summary(1820))
    assert_allclose(found["estimate"], resampled["estimate"])
    assert_allclose(found["se"], resampled["se"], rtol=0.15)  # three errors of 200 replicates
