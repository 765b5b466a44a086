"""Cumulative intensities against a hand calculation, R and numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_shortcuts_match_influence
from markov_stays import EXITS, FIFTEEN, OPTIONS, TEN, TIMES, fit, stays
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import missurv as ms

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")


def test_ten_rows_by_hand():
    result = ms.markov_npmple(TEN, **EXITS, model="1").intensities()
    table = result.summary(7)
    assert list(table["to_state"]) == ["dead", "left"]
    assert_allclose(table["estimate"], [1 / 10 + 1 / 36 + 1 / 20, 1 / 12 + 1 / 8 + 3 / 20 + 1 / 2])
    assert result.influence(7).iloc[2, 0] == pytest.approx(-1 / 100 - 1 / 324 - 14 / 45 / 16)
    factor = np.exp(1.959964 * table["se"] / table["estimate"])
    assert_allclose(table["lower"], table["estimate"] / factor, rtol=1e-6)
    assert_allclose(table["upper"], table["estimate"] * factor, rtol=1e-6)


def test_nothing_missing_is_survfit():
    """`cumhaz` at time 8, from R's survival 3.5-3.

    survfit(Surv(entry, time, to) ~ 1, id = id, istate = from, weights = w)
    """
    table = fit(FIFTEEN, model=None, event=None, censored="-").intensities().summary(8)
    expected = {"ba": 0.3961038961, "ab": 0.2810457516, "ax": 1.2857142857}
    expected |= {"bx": 0.3246753247, "ay": 0.6507936508, "by": 0.3333333333}
    found = dict(zip(table["from_state"] + table["to_state"], table["estimate"], strict=True))
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_influence_is_the_derivative(options):
    data, step = stays(150), 1e-4
    unit = options.get("cluster", "id")
    move = pd.Series(np.random.default_rng(0).standard_normal(data[unit].max() + 1))
    middle, up, down = (
        fit(data.assign(w=data["w"] * np.exp(x * data[unit].map(move))), **options).intensities()
        for x in (0, step, -step)
    )
    influence = middle.influence(TIMES, per="cluster")
    slope = (up.summary(TIMES)["estimate"] - down.summary(TIMES)["estimate"]) / (2 * step)
    assert_allclose(move[influence.index] @ influence, slope, rtol=1e-5, atol=1e-7)
    assert_shortcuts_match_influence(middle)


def test_a_tilt_and_a_jackknife_reach_the_intensities():
    swept = ms.markov_npmple(TEN, **EXITS, model="1").intensities().sensitivity([np.log(3)])
    assert swept.summary(times=7)["estimate"][0] == pytest.approx(1 / 10 + 1 / 18 + 1 / 10)
    data = ms.simulate.flagged_states(80, seed=1, missing=0.3)
    usual, jackknife = (
        ms.markov_npmple(data, **EXITS, model="1", variance=x).intensities().summary(0.8)["se"]
        for x in ("influence", "jackknife")
    )
    assert (jackknife / usual).between(1.001, 1.15).all()


def test_an_unseen_move_has_a_poisson_bound():
    table = ms.markov_npmple(TEN.drop([1, 5]), **EXITS).intensities().summary(2)
    assert_allclose(table.loc[1, ["estimate", "lower"]].astype(float), 0)
    assert table["upper"][1] == pytest.approx(-np.log(0.025) / 7)


@pytest.fixture(scope="module")
def high():
    """Intensities that pass 1."""
    data = ms.simulate.flagged_states(600, seed=1).assign(arm=lambda d: d.index % 2)
    return ms.markov_npmple(data, **EXITS, model="time + flag", by="arm").intensities()


@pytest.mark.parametrize("weight", ["equal-precision", "hall-wellner"])
def test_bands_above_one_against_a_plain_calculation(high, weight):
    band = high.band(between=(0.5, 2), weight=weight, n_draws=4000)
    band = band.query("arm == 0 and to_state == 2")
    errors = high.influence(band["time"]).xs((0, 0, 2), axis=1).to_numpy()
    shape = (band["se"] if weight == "equal-precision" else 1 + 600 * band["se"] ** 2).to_numpy()
    draws = np.random.default_rng(7).standard_normal((10_000, 600)) @ errors
    reach = np.quantile(np.abs(draws / shape).max(axis=1), 0.95)
    assert band["estimate"].max() > 1
    margin = band["estimate"] * np.log(band["upper"] / band["estimate"])
    assert_allclose(margin, np.maximum(reach * shape, 1.96 * band["se"]), rtol=0.04)


def test_nothing_is_shown_as_a_probability(high):
    row = high.summary(2).iloc[1]
    assert row["estimate"] > 1
    for table in (high.table(2, contrast="difference"), high.sensitivity([0]).paper_table(2)):
        assert ", %" not in repr(table) and f"{row['estimate']:.2f} (" in repr(table)
    ax = high.plot(Figure().subplots(), between=2, at_risk=False, band=True)
    assert ax.get_ylim()[1] > row["upper"] and ax.get_ylabel() == "Cumulative intensity"
    assert not any("%" in x.get_text() for x in ax.get_yticklabels())
    assert ms.plot_side_by_side({"a": high, "b": high}, Figure().subplots()).get_ylim()[1] > 1.2
    with pytest.raises(ms.DataError, match="no median"):
        high.table(median=True)
    with pytest.raises(ms.DataError, match="probabilities"):
        ms.pool([high, high]).mortality()


def test_only_possible_moves_are_listed_and_they_match_the_truth():
    result = fit(ms.simulate.five_states(4000, seed=0), model="from_state", weights=None)
    table = result.intensities().summary(2).set_index(["from_state", "to_state"])
    assert len(table) == 11 and ("well", "treated") not in table.index
    ill = table.loc["ill"].loc[["other death", "well", "cancer death", "treated"]]
    assert (abs(ill["estimate"] - [0.2, 0.4, 0.6, 0.8]) < 3.5 * ill["se"]).all()
    assert "from ill" in repr(result.intensities().table(from_state="ill"))
