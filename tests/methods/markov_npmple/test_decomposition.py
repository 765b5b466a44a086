"""The parts of the variance, by hand and against fits in which the states are revealed."""

from itertools import product

import numpy as np
import pytest
from markov_stays import EXITS, TEN, TIMES, fit, stays
from numpy.testing import assert_allclose

import missurv as ms

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")
PARTS = ["full_data", "unknown_states", "working_model", "covariance"]


def test_by_hand():
    """With ten exits of which four are known, the variance is that of a share among four."""
    table = ms.markov_npmple(TEN.assign(event=1), **EXITS, model="1").variance_parts(7)
    assert_allclose(table[PARTS].iloc[1], 3 / 16 * np.array([0.1, 0.06, 0.09, 0]), atol=1e-9)
    assert_allclose(table["share_added"][1:], 0.6)


@pytest.mark.parametrize("tilt", [0, np.log(2)])
def test_the_full_data_part_is_the_mean_over_every_completion(tilt):
    """Each completion's influence values are centred on the fit's own increments."""
    result = ms.markov_npmple(TEN, **EXITS, model="1", tilt={"dead": tilt}).intensities()
    p = 1 / (1 + 3 * np.exp(tilt))
    time, at_risk = TEN["time"].to_numpy()[:, None], np.array([10, 9, 5])
    diluted = (time >= [1, 2, 5]) @ (np.array([1, p, p]) / at_risk**2)
    expected = 0
    for dead in product([0, 1], repeat=2):
        own = np.zeros(10)
        own[[0, 1, 5]] = np.array([1, *dead]) / at_risk
        expected += np.where(dead, p, 1 - p).prod() * ((own - diluted) ** 2).sum()
    assert result.variance_parts(7)["full_data"][0] == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"by": "arm", "cluster": "clinic"}, {"start": 0.5}])
def test_the_parts_add_up_to_the_variance(options):
    whole = fit(stays(), **options)
    for result in (whole, whole.occupation(), whole.intensities()):
        table, summary = result.variance_parts(TIMES), result.summary(TIMES)
        assert table.loc[:, :"time"].equals(summary.loc[:, :"time"])
        assert_allclose(table["variance"], summary["se"] ** 2, atol=1e-12)
        assert_allclose(table[PARTS].sum(axis=1), table["variance"], atol=1e-12)
        absorbing = table.filter(regex="^(to_)?state$").squeeze().str.endswith("death")
        assert_allclose(table.loc[~absorbing, PARTS[1:]], 0, atol=1e-12)
        assert (table.loc[absorbing, PARTS[1:3]].median() > 0).all()


def test_the_full_data_part_estimates_the_variance_of_the_full_data():
    data = ms.simulate.five_states(6000, seed=0).assign(w=1.0)
    found = fit(data, model="from_state").variance_parts(2)
    full = fit(data, model=None, to_state="to_state_true").variance_parts(2)
    assert_allclose(found["full_data"], full["variance"], rtol=0.15)
    assert found["share_added"].max() > 0.2  # more than the tolerance above
    assert_allclose(full[[*PARTS[1:], "share_added"]], 0, atol=1e-12)


@pytest.mark.parametrize("method", ["aipw", "complete-case"])
def test_other_methods_are_refused(method):
    with pytest.raises(ms.DataError, match="npmple"):
        fit(stays(), method=method).variance_parts()
