"""Efron's rule for ties, and the warning that Breslow's gives when it matters."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from checks import assert_same
from methods.competing_cox.cohorts import METHODS, cohort, fit
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import missurv as ms
from missurv.methods.competing_cox import reading

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")
MGUS = pd.read_csv(Path(__file__).parents[2] / "reference/competing-cox/mgus2.csv")


def rounded(n, unit, effect=1.0):
    """Times are rounded up to a `unit`. x has the `effect` on cause 1, and none on cause 2."""
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2, n)
    latent = rng.exponential(size=(2, n)) / [0.25 * np.exp(effect * x), np.full(n, 0.1)]
    time, end = latent.min(axis=0), rng.integers(2, 7, n)
    event = time <= end
    cause = np.where(event & (rng.random(n) < 0.6), 1 + latent.argmin(axis=0), np.nan)
    time = np.ceil(np.minimum(time, end) / unit) * unit
    return pd.DataFrame({"time": time, "event": event, "cause": cause, "x": x, "w": 1})


def test_three_rows_by_hand():
    """1 = 2r/(2r + 1) + 3r/(3r + 1). The steps' totals are 2r + 1, (3r + 1)/2, and then r."""
    data = pd.DataFrame({"time": [1, 1, 3], "event": 1, "cause": "a", "x": [1, 0, 1], "w": 1})
    result, r = fit(data, "x", ties="efron"), 1 / np.sqrt(6)
    assert_allclose(result.hazard_ratios()["hazard_ratio"], r)
    first = 1 / (2 * r + 1) + 2 / (3 * r + 1)
    hazards = result.baseline_hazard([1, 3])["estimate"]
    assert_allclose(hazards, np.array([first, first + 1 / r]) * r ** (2 / 3))


@pytest.mark.parametrize("method", METHODS)
def test_coxph(method):
    """R's survival 3.5-3, for k = 1, 2: coxph(Surv(start, years, status == k) ~ age + mspike +
    strata(male), weights = weight, cluster = year), and survfit's cumhaz at the weighted means.
    """
    years = np.ceil(MGUS["time"] / 12)
    data = MGUS.assign(years=years, start=years * ((MGUS.index + 1) % 3) // 4)
    columns = {"time": "years", "entry": "start", "cause": "status", "strata": "male"}
    columns |= {"weights": "weight", "cluster": "year"}
    result = ms.competing_cox(data, "age + mspike", **columns, method=method, ties="efron")
    beta = [0.001574645139, 0.9091394718, 0.054996917532, -0.09367422833]
    se = [0.007119237158, 0.1669134827, 0.002581215156, 0.06489579973]
    assert_allclose(result.summary()[["estimate", "se"]].T, [beta, se], rtol=1e-6)
    hazards = [
        [0.06675236108, 0.16734066895, 0.4575997696, 1.3543167443],
        [0.05606045837, 0.18612148206, 0.6952832965, 1.7942555906],
    ]
    assert_allclose(result.baseline_hazard([5, 15])["estimate"], np.ravel(hazards), rtol=1e-6)
    assert "Efron's rule" in " ".join(repr(result).split())


def test_the_likelihood_steps_down_every_tied_failure():
    data = rounded(150, 1).assign(w=np.linspace(0.5, 2, 150))
    time, event, cause, x, w = (data[name].to_numpy() for name in data)

    def minus_log_likelihood(theta):
        first, second = np.exp(theta[0] * x), np.exp(theta[2] + theta[1] * x)
        own = np.select([cause == 1, cause == 2], [first, second], first + second)
        total, risk = w[event] @ np.log(own[event]), w * (first + second)
        for t in np.unique(time[event]):
            tied = event & (time == t)
            gone = np.arange(tied.sum()) / tied.sum()
            total -= w[tied].mean() * np.log(risk[time >= t].sum() - gone * risk[tied].sum()).sum()
        return -total

    best = minimize(minus_log_likelihood, np.zeros(3), jac="3-point").x
    result = fit(data, "x", baseline_ratio="1", ties="efron")
    assert_allclose(result.summary()["estimate"], best[:2], atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_without_ties_the_rules_agree(method):
    data = cohort().eval("time = time + index / 1000").drop(columns=["q", "some_q"])
    efron, breslow = (fit(data, method=method, ties=x).summary() for x in ("efron", "breslow"))
    assert_same(efron, breslow, 1e-12)


@pytest.mark.parametrize("method", ["likelihood", "goetghebeur-ryan", "pseudo", "aipw"])
def test_efron_undoes_most_of_the_bias_of_whole_years(method):
    """The same subjects with exact times are the standard."""
    exact, efron, breslow = (
        fit(rounded(4000, unit), "x", method=method, ties=ties).summary()["estimate"][0]
        for unit, ties in [(1e-9, "breslow"), (1, "efron"), (1, "breslow")]
    )
    assert exact - breslow > 0.15
    assert abs(exact - efron) < (exact - breslow) / 3


@pytest.mark.parametrize("method", ["likelihood", "pseudo"])
def test_the_default_warns_once_of_the_true_difference(method, monkeypatch):
    data, calls, check = rounded(1000, 1), [], reading.doubt_ties
    monkeypatch.setattr(reading, "doubt_ties", lambda *x: calls.append(1) or check(*x))
    case = {"method": method, "variance": "bootstrap", "n_boot": 10, "seed": 0}
    with pytest.warns(ms.FitWarning, match="'x' for cause 1.*ties=\"efron\"") as caught:
        result = fit(data, "x", **case, ties=None)
        result.sensitivity([-1, 1])
    assert len(caught) == len(calls) == 1
    breslow, efron = (fit(data, "x", **case, ties=x).summary() for x in ("breslow", "efron"))
    assert_same(result.summary(), breslow, 1e-12)
    said = float(re.search(r"about ([\d.]+)", str(caught[0].message))[1])
    moves = (efron["estimate"] - breslow["estimate"]) / breslow["se"]
    assert said == pytest.approx(moves[0], rel=0.2)


def test_ties_in_days_are_no_cause_for_warning():
    result = fit(rounded(2000, 1 / 365), "x", ties=None)
    result.predict({"x": 1}, 3)
    assert not result.diagnostics["warnings"]


def test_a_prediction_warns_of_ties_that_spare_the_coefficients():
    data = rounded(1000, 1, effect=0)
    data = pd.concat([data.assign(x=0), data.assign(x=1)])
    result = fit(data, "x", ties=None)
    with pytest.warns(ms.FitWarning, match="predictions too low"):
        result.predict({"x": 1}, 3)
    with warnings.catch_warnings(action="error"):
        fit(data, "x", ties="breslow").predict({"x": 1}, 3)


def test_the_trend_under_efron_is_the_weighted_score():
    """With one emphasis on every slot, the residuals add up to the score, which is 0."""
    solution = fit(rounded(500, 1), "x", method="pseudo", ties="efron")._fit.solution
    for model in solution.models():
        assert_allclose(model.score_residuals(np.ones(len(model.events))).sum(), 0, atol=1e-7)


def test_an_unknown_rule_is_refused():
    with pytest.raises(ms.DataError, match="ties"):
        fit(cohort(), ties="exact")
