"""The functions that chapter 2 derives give the numbers of `egkm`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import missurv as ms
from missurv.methods.egkm.plain import blocks_of, final_weights, odds_of_being_missed, survival
from missurv.methods.egkm.plain_influence import influence_terms, slopes
from missurv.methods.egkm.plain_partial import pattern_influence, share_pattern
from missurv.studies.validation.egkm import two_covariates

pytestmark = pytest.mark.filterwarnings("ignore:Subjects in cells with no complete case")
COLUMNS = {"time": "time", "event": "event", "weights": "w"}


def arrays(data, cuts):
    j = np.searchsorted(cuts, data["time"]) + 1
    died = (data["event"] == 1).to_numpy() & (j <= len(cuts))
    return j, died, np.column_stack([np.ones(len(data)), data["time"], data["event"]])


@pytest.mark.parametrize("min_cell", [0, 1, 10, 1000])
@pytest.mark.parametrize("tilt", [0, -2])
def test_one_covariate(min_cell, tilt):
    data, cuts = ms.simulate.cohort(400, seed=2), np.arange(1, 31) * 28
    w = np.random.default_rng(0).uniform(0.5, 2, 400)
    fit = ms.egkm(data.assign(w=w), **COLUMNS, by="x", grid=cuts, tilt=tilt, min_cell=min_cell)
    (j, died, Z), V = arrays(data, cuts), data["x"].to_numpy()
    R = ~np.isnan(V)
    o, block = odds_of_being_missed(Z, R, tilt * (V == 1), w), blocks_of(j, died, R, min_cell)
    final = final_weights(o, R, block, w)
    for v in (0, 1):
        assert_allclose(survival(j, died, final * (V == v), 13), fit.summary(364)["estimate"][v])
        terms = influence_terms(slopes(j, died, V == v, final, 13), final, o, R, Z, block, w)
        assert_allclose(terms.sum(axis=1), fit.influence(364).iloc[:, v], atol=1e-9)


@pytest.mark.parametrize("min_cell", [0, 10])
def test_half_known_rows(min_cell):
    data, cuts = two_covariates(600, seed=2), np.arange(1, 9) / 4
    w = np.random.default_rng(0).uniform(0.5, 2, 600)
    given = {"by": ["u", "v"], "grid": cuts, "tilt": {(0, 1): 1}, "min_cell": min_cell}
    fit = ms.egkm(data.assign(w=w), **COLUMNS, **given, partial=True)
    (j, died, Z), (u, v) = arrays(data, cuts), data[["u", "v"]].fillna(-1).to_numpy(int).T
    R, level = (u >= 0) & (v >= 0), (u == 0) & (v == 1)
    final, sharings = w * R, []
    for I_r, shown, Z_r in [
        (~R & (u >= 0), u, np.c_[Z, u == 1]),
        (~R & (v >= 0), v, np.c_[Z, v == 1]),
        ((u < 0) & (v < 0), 0 * u, Z),
    ]:
        o = odds_of_being_missed(Z_r, R, 1.0 * level, w * (R | I_r))
        a, block = share_pattern(I_r, shown, o, j, died, R, w, min_cell)
        final = final + a
        sharings.append((a, block, o, I_r, Z_r))
    assert_allclose(survival(j, died, final * level, 4), fit.summary(1)["estimate"][1])
    g = slopes(j, died, level, final, 4)
    U = w * R * g + sum(pattern_influence(g, *x, w) for x in sharings)
    assert_allclose(U, fit.influence(1).iloc[:, 1], atol=1e-9)


def test_totals_that_cannot_be_matched_are_refused():
    Z, R = np.column_stack([np.ones(4), [1, 2, 5, 6]]), np.arange(4) < 2
    with pytest.raises(ms.FitError, match="No weighting"):
        odds_of_being_missed(Z, R, np.zeros(4), np.ones(4))
