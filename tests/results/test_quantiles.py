"""Every curve gives the time at which it reaches a share."""

import numpy as np
import pandas as pd
import pytest
from estimators import ESTIMATORS, cohort, dropouts
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import missurv as ms

NAMED = {x.name: x for x in ESTIMATORS}
NUMBERS = ["estimate", "lower", "upper"]
OUTCOME = {"time": "days", "event": "died"}


def test_competing_risks_by_hand():
    """Nobody is censored, so each failure adds a fifth to its cause's curve."""
    data = pd.DataFrame({"t": [1, 2, 3, 4, 5], "cause": list("abaab"), "died": 1})
    fit = ms.markov_npmple(data, time="t", event="died", cause="cause")
    expected = [[2, 3], [3, 4], [5, nan]]  # no event, a, b
    for curves in (fit, fit.occupation()):
        assert_array_equal(curves.quantile([0.4, 0.5])["estimate"], np.ravel(expected))
    assert fit.mortality().median()["estimate"].item() == 3


def test_mgus2_as_in_r():
    """From survival's survfit(conf.type = "log-log"): the first times at which `pstate`, `upper`
    and `lower` reach each share, and quantile() for an event of either kind.
    """
    data = ms.datasets.load("mgus2")
    progressed = data["pstat"] == 1
    data["t"] = data["ptime"].where(progressed, data["futime"])
    data["cause"] = np.where(progressed, 1, 2 * data["death"])
    fit = ms.markov_npmple(data, time="t", cause="cause", by="sex")
    found = fit.quantile([0.1, 0.5]).query("to_state > 0")
    women = [[228, 128, 340], [nan] * 3, [14, 8, 20], [125, 114, 140]]
    men = [[259, 179, nan], [nan] * 3, [7, 4, 10], [97, 84, 106]]
    assert_array_equal(found[NUMBERS], women + men)
    either = [[10, 6, 17], [107, 96, 116], [6, 4, 9], [82, 76, 93]]
    assert_array_equal(fit.mortality().quantile([0.1, 0.5])[NUMBERS], either)


@pytest.mark.filterwarnings("ignore:For part of follow-up")
def test_a_curve_that_rises_and_falls_has_none():
    data = pd.DataFrame({"t": [5, 6, 7, 8], "died": 1, "ill": [1, 2, 3, nan]})
    stays = ms.to_stays(data, time="t", event="died", states={"ill": "ill"})
    columns = {x: x for x in ("time", "event", "from_state", "to_state", "entry", "id")}
    curves = ms.markov_npmple(stays, **columns).occupation()
    with pytest.warns(ms.FitWarning, match=r"ill.*both rises and falls"):
        found = curves.median().set_index("state")
    assert found.loc["ill", NUMBERS].isna().all()
    assert found.loc[["entry", "death"], "estimate"].tolist() == [2, 6]
    assert curves.quantile(0.9)["estimate"].isna().sum() == 1  # never passed, so no warning


def test_with_no_dropouts_double_sampling_has_kaplan_meiers():
    data = cohort(gaps=False).assign(left=0)
    given = {"dropout": "left", "times": 100, "by": "arm", "method": "weighted-km"}
    found = ms.double_sampling(data, **OUTCOME, **given).quantile([0.25, 0.5])
    assert_frame_equal(found, ms.grouped_km(data, **OUTCOME, by="arm").quantile([0.25, 0.5]))


@pytest.mark.parametrize("method", ["aipw", "stratified-km", "deductive-cox", "parametric"])
def test_double_sampling_crosses_the_share_at_its_quantile(method):
    fit = ms.double_sampling(dropouts(), **OUTCOME, dropout="left", times=100, method=method)
    times = fit.quantile(0.3).iloc[0]
    for name in NUMBERS:
        before, after = fit.summary(times[name] + np.array([-0.5, 0.1]))[name]
        assert before > 0.7 >= after


def test_an_incidence_reaches_its_share_at_its_quantile():
    curves = NAMED["competing_cox"].fit().incidence({"age": 60, "ward": "a"})
    table = curves.summary()
    firsts = [table[table[x] >= 0.2].groupby("cause")["time"].min() for x in NUMBERS]
    assert_allclose(curves.quantile(0.2)[["estimate", "upper", "lower"]].T, firsts)
