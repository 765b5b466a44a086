"""What `competing_cox` does when it is not told, and what it says of that."""

import warnings

import numpy as np
import pandas as pd
import pytest
from checks import assert_same
from methods.competing_cox.cohorts import cohort, fit
from numpy.testing import assert_allclose

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")
DATA = cohort().drop(columns=["q", "some_q"])  # leaving these out of a model draws a warning


def rare_and_early(n, known, seed=0):
    """Cause 1 is rare and early, and the exposed are censored sooner. Its coefficient is 0.7."""
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, n)
    first, second = rng.exponential(size=(2, n))
    first, second = (first / (0.025 * np.exp(0.7 * x))) ** 2, (second / 0.04) ** 0.5
    time, end = np.minimum(first, second), rng.uniform(1, 6, n) * np.exp(-0.7 * x)
    event = time <= end
    cause = np.where(event & (rng.random(n) < known), 1 + (second < first), np.nan)
    columns = {"time": np.minimum(time, end), "event": event, "cause": cause, "x": x, "w": 1}
    return pd.DataFrame(columns).assign(q=rng.integers(0, 2, n))


def words(result):
    return " ".join(repr(result).split())


@pytest.mark.parametrize("method", ["likelihood", "nmar", "pseudo", "aipw"])
def test_with_every_cause_known_each_has_its_own_fit(method):
    data = rare_and_early(400, known=1)
    result = fit(data, "x", method=method, auxiliary="q")
    alone = [
        fit(
            data.assign(event=data["cause"] == k, cause=data["cause"].where(data["cause"] == k)),
            "x",
        )
        for k in (1, 2)
    ]
    assert_same(result.summary(), pd.concat([x.summary() for x in alone], ignore_index=True))
    assert "Cox fit of its own, and needs no auxiliary" in words(result)
    assert "baseline ratio" not in words(result)


def test_few_known_failures_get_a_line_in_log_time():
    data = rare_and_early(400, known=0.6)
    result = fit(data, "x")
    assert_same(result.summary(), fit(data, "x", baseline_ratio="log(time)").summary())
    assert "baseline ratio: a line in log time" in words(result)
    assert "a line in log time" in words(fit(data, "x", method="pseudo"))
    assert "baseline ratio: a step function" in words(fit(DATA))


def test_the_line_removes_the_bias_of_a_constant_ratio():
    """A constant is 0.6 too high here. The mean of 40 estimates has an error of about 0.08."""
    fits = [fit(rare_and_early(600, 0.6, seed), "x") for seed in range(40)]
    assert np.mean([x.summary()["estimate"][0] for x in fits]) == pytest.approx(0.7, abs=0.25)


def test_the_line_copes_with_time_zero_in_any_unit():
    data = rare_and_early(400, known=0.6).eval("time = floor(time * 20)")
    assert (data.query("event")["time"] == 0).any()
    assert_same(fit(data, "x").summary(), fit(data.eval("time = time / 7e4"), "x").summary())


def test_causes_that_never_overlap_in_time_get_their_own_fits():
    """The line is then infinitely steep, and says which cause each unknown failure had."""
    data = rare_and_early(400, known=1)
    cut = data.query("event")["time"].median()
    data["cause"] = (1.0 + (data["time"] > cut)).where(data["event"])
    hidden = (data.index % 3 == 0) & ((data["time"] / cut - 1).abs() > 0.2)
    with pytest.warns(ms.FitWarning, match="runs to infinity"):
        result = fit(data.assign(cause=data["cause"].mask(hidden)), "x")
    assert_allclose(result.summary()["estimate"], fit(data, "x").summary()["estimate"], atol=1e-5)


@pytest.mark.parametrize(
    ("given", "idle"),
    [
        ({"cause_model": "x"}, "cause_model"),
        ({"response": "x"}, "response"),
        ({"auxiliary_model": "x"}, "auxiliary_model"),
        ({"method": "pseudo", "cause_model": "x", "auxiliary": "grade"}, "auxiliary"),
        (
            {"method": "aipw", "cause_model": "x", "response": "x", "baseline_ratio": "1"},
            "baseline_ratio",
        ),
        ({"method": "goetghebeur-ryan", "auxiliary": "grade"}, "auxiliary"),
        ({"method": "complete-case", "unknown_among": ["a", "b"]}, "unknown_among"),
    ],
)
def test_an_argument_without_effect_is_named(given, idle):
    with pytest.warns(ms.FitWarning) as caught:
        result = fit(DATA, **given)
    assert any(f"does not use '{idle}'" in str(x.message) for x in caught)
    with warnings.catch_warnings(action="ignore"):
        without = fit(DATA, **{k: x for k, x in given.items() if k != idle})
    assert_same(result.summary(), without.summary(), 1e-12)


@pytest.mark.parametrize("strata", [None, "site"])
def test_a_prediction_warns_of_one_early_entrant(strata):
    data = DATA.eval("start = 40 + 0 * start").eval("time = time + 40")
    data.loc[0, ["start", "time", "event", "cause", "site"]] = [18, 19, 1, "a", "south"]
    result = fit(data, entry="start", strata=strata)
    patient = {"x": 0, "z": 0, "site": "south"}
    for ask in (lambda: result.predict(patient, 60), lambda: result.baseline_hazard(60)):
        with pytest.warns(ms.FitWarning, match="time 19.* risk set of 1,"):
            ask()
    result.predict(patient, 60, start=40)
    if strata:
        result.predict(patient | {"site": "north"}, 60)


def test_the_last_failure_may_be_alone():
    data = DATA.copy()
    data.loc[0, ["time", "event", "cause"]] = [1e4, 1, "a"]
    risks = fit(data, entry="start", strata="site").predict(data.iloc[[0]], 1e4)
    assert risks["estimate"].sum() > 0.9


def test_curves_of_rows_with_one_label_are_kept_apart():
    result, rows = fit(DATA, "z"), pd.DataFrame({"z": [0, 1, 2]}, index=[0, 1, 0])
    with pytest.warns(ms.FitWarning, match="numbered by position"):
        found = result.incidence(rows).contrast(times=30)
    assert_same(found, result.incidence(rows.reset_index(drop=True)).contrast(times=30))
    clean = result.predict(rows.reset_index(drop=True), 30)
    assert_same(result.predict(rows, 30), clean.assign(row=clean["row"] % 2))
