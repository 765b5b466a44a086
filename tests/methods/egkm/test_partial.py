"""Rows in which only some of the `by` columns are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import missurv as ms

OPTIONS = {"time": "time", "event": "event", "by": ["u", "v"], "n_boot": 2, "seed": 0}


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
    assert fit.diagnostics["variance"] == ("bootstrap" if partial else "influence")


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
    with pytest.raises(ms.DataError, match="no influence values"):
        fit.influence(1)
