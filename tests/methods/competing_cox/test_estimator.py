"""`competing_cox` against hand calculations and R, and on bad input."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from checks import assert_same
from methods.competing_cox.cohorts import METHODS, PATIENTS, cohort, fit
from numpy.testing import assert_allclose

import missurv as ms

DATA = cohort()
MGUS = pd.read_csv(Path(__file__).parents[2] / "reference/competing-cox/mgus2.csv")
TEN = pd.DataFrame(
    {
        "time": 1,
        "x": [1, 1, 1, 1, 1, 0, 0, 0, 0, 0],
        "event": [1, 1, 1, 1, 0, 1, 1, 0, 0, 0],
        "cause": ["A", "B", "B", None, None, "A", "B", None, None, None],
        "w": 1,
    }
)
quiet = pytest.mark.filterwarnings("ignore::missurv.FitWarning")
each_method = pytest.mark.parametrize("method", METHODS)


@quiet
@pytest.mark.parametrize("method", ["likelihood", "pseudo", "aipw"])
def test_ten_rows_by_hand(method):
    result = fit(TEN, "x", baseline_ratio="1", method=method)
    assert_allclose(result.hazard_ratios()["hazard_ratio"], [4 / 3, 8 / 3])
    assert_allclose(result.posterior().loc[[3], ["A", "B"]], [[1 / 3, 2 / 3]])
    risks = result.predict(pd.DataFrame({"x": [0, 1]}), times=1)["estimate"]
    assert_allclose(risks, -np.expm1([-0.4, -0.4, -0.8, -0.8]) * [1 / 2, 1 / 2, 1 / 3, 2 / 3])


@quiet
def test_ten_rows_complete_case():
    ratios = fit(TEN, "x", method="complete-case").hazard_ratios()
    assert_allclose(ratios["hazard_ratio"], [1.25, 2.5])


def test_ten_rows_tilted():
    """If a B has twice the odds of being known, the unknown one is as likely an A as a B."""
    result = fit(TEN, "x", method="pseudo", cause_model="x", tilt=np.log(2))
    assert_allclose(result.posterior(), [[0.5, 0.5]])
    assert_allclose(result.hazard_ratios()["hazard_ratio"], [1.5, 2.5])


def test_ten_rows_baseline():
    """Both hazards are 1/5 without exposure; the mean subject is half exposed."""
    result = fit(TEN, "x", baseline_ratio="1")
    assert_allclose(result.baseline_hazard(1)["estimate"], np.sqrt([4 / 3, 8 / 3]) / 5)
    assert_allclose(result.nuisance()["estimate"], [np.log(2) / 2])


@pytest.mark.parametrize("method", ["pseudo", "aipw", "complete-case", "goetghebeur-ryan"])
def test_robust_coxph(method):
    """R's survival 3.5-3, for k = 1, 2: coxph(Surv(time, status == k) ~ age + mspike +
    strata(male), ties = "breslow", weights = weight, cluster = year).
    """
    columns = {"time": "time", "cause": "status", "weights": "weight", "cluster": "year"}
    table = ms.competing_cox(
        MGUS, "age + mspike", **columns, strata="male", method=method
    ).summary()
    beta = [0.01211044156, 0.89075620788, 0.06318863636, -0.08210622579]
    se = [0.007745585858, 0.167817446712, 0.003212662232, 0.057686949989]
    assert_allclose(table[["estimate", "se"]].T, [beta, se], rtol=1e-6)


def test_multistate_survfit():
    """R's survival 3.5-3: the pstate of survfit(coxph(Surv(time, factor(status)) ~ age + male +
    mspike, id = id, ties = "breslow"), new), also with start.time = 30.5; and the cumhaz of each
    cause's own fit, at the mean covariates.
    """
    formula, times = "age + male + mspike", [60, 240]
    result = ms.competing_cox(MGUS, formula, time="time", cause="status", method="pseudo")
    new = pd.DataFrame({"age": [60, 80], "male": [0, 1], "mspike": [0.5, 2]})
    expected = {
        None: [
            [0.0162492061, 0.0668493583, 0.128681128, 0.522740778],
            [0.0640834077, 0.121455168, 0.476943326, 0.866625845],
        ],
        30.5: [
            [0.00825138768, 0.0632556496, 0.0622558384, 0.490613447],
            [0.0384352299, 0.125311696, 0.266554277, 0.856639712],
        ],
    }
    for start, risks in expected.items():
        found = result.predict(new, times, start=start)["estimate"]
        assert_allclose(found, np.ravel(risks), rtol=1e-6)
    hazards = [0.038230375, 0.217193569, 0.325541795, 1.85200069]
    assert_allclose(result.baseline_hazard(times)["estimate"], hazards, rtol=1e-6)


def test_posterior_is_bayes_rule_on_the_reported_models():
    result = fit(DATA, baseline_ratio="log(time)", auxiliary="q", auxiliary_model="1")
    eta0, eta1, *logits = result.nuisance()["estimate"]
    beta, rows = result.summary()["estimate"].to_numpy(), DATA.query("event == 1 and cause.isna()")
    x = rows[["x", "z"]] - np.average(DATA[["x", "z"]], 0, DATA["w"])
    a, b = (np.exp(rows["q"] * psi) / (1 + np.exp(psi)) for psi in logits)
    odds = np.exp(eta0 + eta1 * np.log(rows["time"]) + x @ (beta[2:] - beta[:2])) * b / a
    assert result.posterior().index.equals(rows.index)
    assert_allclose(result.posterior(), np.column_stack([1 / (1 + odds), odds / (1 + odds)]))


@quiet
@pytest.mark.parametrize("method", METHODS[:-1])
def test_an_unknown_cause_is_among_those_named(method):
    shares = fit(DATA, cause="three", unknown_among=["a", "b"], method=method).posterior()
    assert (shares["c"] == 0).all()
    assert_allclose(shares.sum(axis=1), 1)


@quiet
def test_the_profile_is_the_tilted_likelihood():
    result = fit(DATA, method="nmar")
    profile = result.profile()
    assert len(profile) == 14 and profile["drop"].min() == 0
    best = profile.loc[profile["drop"].idxmin()]
    assert_allclose(best.iloc[3:].astype(float), result.summary()["estimate"])
    for _, row in profile.iloc[[0, 5, 9]].iterrows():
        tilted = fit(DATA, response="1", tilt=row["tilt"]).summary()["estimate"]
        assert_allclose(row.iloc[3:].astype(float), tilted, atol=1e-4)
    with pytest.raises(ms.DataError, match="nmar"):
        fit(DATA).profile()


def test_a_weakly_identified_profile_warns():
    with pytest.warns(ms.FitWarning, match="weakly identified"):
        result = fit(DATA, "site", method="nmar", baseline_ratio="1")
    assert np.isinf(result.diagnostics["profile interval of the tilt"]["b"]).any()


@quiet
@each_method
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e6, 1.7e9)])
def test_covariates_of_any_scale_fit_alike(method, unit, origin):
    def moved(data):
        return data.assign(z=data["z"] * unit + origin)

    case = {"method": method, "auxiliary": "marker", "strata": "site"}
    plain, scaled = fit(DATA, **case), fit(moved(DATA).eval(f"marker = marker * {unit}"), **case)
    numbers = ["estimate", "se", "lower", "upper"]
    assert_same(scaled.summary()[numbers].mul([1, unit] * 2, axis=0), plain.summary(), 1e-6)
    assert_same(scaled.predict(moved(PATIENTS), 30), plain.predict(PATIENTS, 30), 1e-6)
    for test in ("heterogeneity_test", "proportional_hazards_test"):
        found, expected = (getattr(x, test)()["statistic"] for x in (scaled, plain))
        assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*p < 0.001")  # copies of a row pass for more evidence
def test_a_large_cohort_starts_from_a_pilot_fit_and_ends_at_the_same_place():
    case = {"strata": "site", "entry": "start", "baseline_ratio": "site + log(time)"}
    copies = DATA.drop(columns="three").loc[DATA.index.repeat(169)]
    small, large = fit(DATA, **case), fit(copies, **case)
    assert large.diagnostics["iterations"] < small.diagnostics["iterations"]
    assert_allclose(large.summary()["estimate"], small.summary()["estimate"], rtol=1e-8)
    assert_allclose(large.summary()["se"] * 13, small.summary()["se"], rtol=1e-8)


@pytest.mark.parametrize(
    ("values", "strata"),
    [(7.0, None), (DATA["x"] - 2 * DATA["z"], None), (DATA["site"] == "north", "site")],
    ids=["constant", "collinear", "constant in strata"],
)
def test_an_aliased_term_is_named(values, strata):
    with pytest.raises(ms.DataError, match="'odd' is constant, or collinear"):
        fit(DATA.assign(odd=values), "x + z + odd", strata=strata)


def test_a_cause_with_no_known_failure_is_named():
    hidden = DATA["cause"].astype("category").mask(DATA["cause"] == "b")
    with pytest.raises(ms.DataError, match="'b' has no known failure"):
        fit(DATA.assign(cause=hidden))


@quiet
def test_a_cause_lost_with_incomplete_rows_is_named():
    data = DATA.assign(z=DATA["z"].mask(DATA["three"] == "c"))
    with pytest.raises(ms.FitError, match="'c' has no known failure"):
        fit(data, cause="three", incomplete_rows="drop")


@quiet
@each_method
@pytest.mark.parametrize(
    "design", [{}, {"strata": "site", "entry": "start"}], ids=["plain", "late"]
)
@pytest.mark.parametrize("sign", ["never", "always"])
def test_a_diverging_coefficient_is_named(method, design, sign):
    """Nobody with `odd` fails of "c", or nobody without it does."""
    odd = (DATA["clinic"] < 2) & (DATA["three"] != "c")
    odd = odd if sign == "never" else odd | (DATA["three"] == "c")
    three = {"cause": "three", "unknown_among": ["a", "b"]}
    with pytest.raises(ms.FitError, match="'odd' for cause 'c' diverges"):
        fit(DATA.assign(odd=odd), "x + odd", method=method, **three, **design)


def test_an_unseen_level_or_stratum_is_refused_at_prediction():
    rows = PATIENTS.assign(site=["north", "east"])
    with pytest.raises(ms.DataError, match="'east', new to the fit"):
        fit(DATA, "x + site").predict(rows, 10)
    with pytest.raises(ms.DataError, match="'site' holds no stratum"):
        fit(DATA, strata="site").predict(rows, 10)


@pytest.mark.parametrize("case", [{"formula": "x + site"}, {"strata": "site"}])
def test_a_prediction_does_not_depend_on_the_other_rows_or_times(case):
    result = fit(DATA, **case)
    both = result.predict(PATIENTS, [10, 30]).query("row == 1 and time == 30")
    assert_same(result.predict(PATIENTS.iloc[[1]], 30), both)


@pytest.mark.parametrize("z", [50, 1e4, -1e4])
def test_a_far_covariate_still_gives_probabilities(z):
    table = fit(DATA).predict(pd.DataFrame({"x": [0], "z": z}), 30)
    assert np.isfinite(table[["se", "lower", "upper"]]).all(axis=None)
    assert table["estimate"].sum() == pytest.approx(1)


@pytest.mark.parametrize("method", ["nmar", "goetghebeur-ryan", "aipw", "complete-case"])
def test_only_two_methods_take_a_tilt(method):
    with pytest.raises(ms.DataError, match="takes no tilt"):
        fit(DATA, method=method, tilt=1.0)


@pytest.mark.parametrize("method", ["likelihood", "pseudo"])
def test_a_tilt_acts_on_the_causes_in_question(method):
    data = DATA.assign(three=pd.Categorical(DATA["three"], ["a", "c", "b"]))
    given = {"cause": "three", "unknown_among": ["a", "b"], "method": method}
    named, base = fit(data, **given, tilt={"b": 1}).summary(), fit(data, **given)
    assert_same(fit(data, **given, tilt=1).summary(), named)
    for along in (None, "trend"):
        assert_same(base.sensitivity([1], along=along).summary().iloc[:, 2:], named)
    assert "tilts from 0 to 1 (Cause: b)" in base.report(tilts=[0, 1])
    with pytest.raises(ms.DataError, match="'c' is always known"):
        fit(data, **given, tilt={"c": 1})
