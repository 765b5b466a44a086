"""`egkm` against values worked by hand, numerical derivatives, real cohorts and known truths."""

from pathlib import Path
from warnings import filterwarnings

import numpy as np
import pandas as pd
import pytest
from checks import assert_influence_is_derivative, assert_same, assert_shortcuts_match_influence
from estimators import ESTIMATORS
from numpy.testing import assert_allclose

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")
EGKM = ESTIMATORS[1]
TABLE_6_1 = pd.read_csv(Path(__file__).parents[2] / "reference/egkm/table61.csv")


def egkm(data, by="x", **options):
    return ms.egkm(data, time="time", event="event", by=by, **options)


def test_table_6_2():
    fit = egkm(TABLE_6_1, grid=[7, 10], method="complete-case")
    assert_allclose(fit.summary()["estimate"], [2 / 3, 0, 1 / 3, 1 / 3])
    assert fit.diagnostics["effective sample size"] == 6
    assert_allclose(fit.influence(7).iloc[:, 0], np.array([-2, 0, 0, 1, 0, 1]) / 9, atol=1e-15)


def test_table_6_3():
    with pytest.warns(ms.FitWarning, match="no complete case were left out: 1 in all"):
        fit = egkm(TABLE_6_1, grid=[7, 10], response="1", min_cell=0)
    assert_allclose(fit.summary()["estimate"], [21 / 29, 0, 9 / 25, 9 / 25])
    assert fit.diagnostics["effective sample size"] == 9
    # For x = 1, S = B / (A + B), with A = 4 * 2/3 deaths and B = 3 * 1/2 censorings.
    a, b = 8 / 3, 3 / 2
    da = np.array([-2, 10, 10, 0, 0, 6, 0, 0, 0, 0]) / 9
    db = np.array([0, 0, 0, -1, 5, 0, 2, 0, 0, 0]) / 4
    assert_allclose(fit.influence(7).iloc[:, 1], (a * db - b * da) / (a + b) ** 2, atol=1e-14)


def test_a_tilt_by_hand():
    # Odds of being missed are c for x = 0 and c / 3 for x = 1; 4 c + 6 c / 3 = 6 gives c = 1.
    data = pd.DataFrame({"time": 1, "event": 1, "x": [0] * 4 + [1] * 6 + [None] * 6})
    facts = egkm(data, response="1", tilt=np.log(3)).diagnostics
    assert facts["estimated group sizes"] == pytest.approx({"x = 0": 8, "x = 1": 8})
    assert facts["response model"] == pytest.approx({"Intercept": 0}, abs=1e-12)


def test_a_response_model_without_a_solution():
    with pytest.raises(ms.FitError, match="no solution"):
        egkm(TABLE_6_1, grid=[7, 10])


def test_a_status_without_a_complete_case():
    data = TABLE_6_1.assign(x=lambda d: d["x"].where(d["event"] == 1))
    with pytest.raises(ms.FitError, match="no complete case among the subjects who were censored"):
        egkm(data, response="1")


def test_the_papers_rule_on_untied_times_is_the_complete_case_estimator():
    data = ms.simulate.cohort(200, seed=0)
    with (
        pytest.warns(ms.FitWarning, match="no complete case"),
        pytest.warns(ms.FitWarning, match="small cells may bias"),
    ):
        found = egkm(data, min_cell=0, tilt=2).summary(364)
    assert_same(found, egkm(data, method="complete-case").summary(364))


@pytest.mark.parametrize(
    ("donors", "least", "blocks"),
    [([1, 2, 0, 3, 1], 3, [0, 0, 1, 1, 1]), ([0, 1, 0], 5, [0, 0, 0]), ([2, 2, 2], 2, [0, 1, 2])],
)
def test_cells_are_pooled_in_order_and_never_across_statuses(donors, least, blocks):
    from missurv.methods.egkm.cells import gather

    expected = blocks + [x + blocks[-1] + 1 for x in blocks]
    assert gather(np.array(donors * 2, float), least).tolist() == expected


def designed():
    data = EGKM.table()
    data["chance"] = 0.5 + data["clinic"] / 60
    data["sure"] = (data["arm"].notna() & (data["clinic"] < 6)).astype(int)
    data["three"] = data["arm"].mask(data["arm"].notna() & (data["clinic"] % 3 == 0), "c")
    return data


VARIANTS = {
    "default": {"response": None},
    "mcar": {"response": "1"},
    "tilt": {"tilt": 1.5},
    "three levels": {"by": "three", "tilt": {"a": -1, "c": 2}},
    "instruments": {"response": "days + died", "instruments": "log(days) + died", "tilt": -1},
    "known": {"response": None, "probabilities": "chance"},
    "certain": {"response": "days + sure", "tilt": 1},
    "entry": {"entry": "start", "tilt": 1},
    "clusters": {"entry": "start", "cluster": "clinic", "tilt": 1},
    "complete cases": {"method": "complete-case", "response": None},
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("grid", "min_cell"), [(None, 10), (28, 10), (28, 0), ([100, 250, 500], 10)], ids=str
)
def test_influence(variant, grid, min_cell):
    filterwarnings("ignore", ".*(never at risk|cells with no complete)")

    def fit(data):
        return EGKM.fit(data, weights="w", grid=grid, min_cell=min_cell, **VARIANTS[variant])

    data = designed()
    assert_influence_is_derivative(fit, data, 1, times=[100, 364, 500])
    assert_shortcuts_match_influence(fit(data))


def test_a_certain_stratum_is_reported_and_is_the_limit_of_known_probabilities():
    data = designed()
    fit = EGKM.fit(data, response="sure")
    assert fit.diagnostics["observed with certainty"].startswith(f"{data['sure'].sum()} rows")
    data["chance"] = data["arm"].notna().groupby(data["sure"]).transform("mean")
    known = EGKM.fit(data, response=None, probabilities="chance")
    assert_allclose(fit.summary()["estimate"], known.summary()["estimate"], atol=1e-9)


def test_the_groups_add_up_to_the_whole_sample():
    data = EGKM.table()
    counts = EGKM.fit(data, grid=[200, 400], tilt=2, min_cell=0).life_table()
    whole = ms.grouped_km(data, time="days", event="died", grid=[200, 400]).life_table()
    columns = ["at_risk", "events", "censored"]
    assert_allclose(counts.groupby("time")[columns].sum(), whole[columns])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"response": "arm"}, "very column that is missing"),
        ({"by": "three", "tilt": 1}, "second of two levels"),
        ({"tilt": {"z": 1}}, "not a level"),
        ({"tilt": np.nan}, "log odds ratio"),
        ({"tilt": 1, "method": "complete-case"}, "takes no tilt"),
        ({"instruments": "days"}, "as many"),
        ({"min_cell": -1}, "min_cell"),
        ({"response": None, "probabilities": "age"}, "possible probability"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(ms.DataError, match=words):
        EGKM.fit(designed(), **options)


def test_a_clinic_with_no_complete_case():
    data = EGKM.table().assign(site=lambda d: "site " + (d["clinic"] % 8).astype(str))
    data.loc[data["site"] == "site 3", "arm"] = np.nan
    with pytest.warns(ms.FitWarning, match=r"'site' is 'site 3' \(30 rows\)"):
        assert EGKM.fit(data).diagnostics["parts with no complete case"] == {"site": ["site 3"]}
    with pytest.warns(ms.FitWarning, match="'clinic' is .*19"):
        EGKM.fit(data.drop(columns="site"), cluster="clinic")
    with pytest.raises(ms.FitError, match="'site' is 'site 3'"):
        EGKM.fit(data, response="site")


def test_a_trend_of_tilts():
    data = designed()
    sweep = EGKM.fit(data, by="three").sensitivity([0.7], along="trend")
    expected = EGKM.summary(data, by="three", tilt={"b": 0.7, "c": 1.4})
    assert_same(sweep.summary(EGKM.times), expected)
    assert_same(EGKM.summary(data, by="three", tilt={"a": -0.7, "c": 0.7}), expected)


def test_the_tipping_point_is_where_p_crosses_the_level():
    data = ms.simulate.cohort(494, seed=0)
    null = egkm(data, grid=28, tilt=0.8).summary(364)["lower"][1]
    found = egkm(data, grid=28).sensitivity().tipping_point(times=364, null=null)
    assert found["above"][1] == pytest.approx(0.8, abs=2e-3)
    level = 1 - egkm(data, grid=28, tilt=0.8).contrast(times=364)["p"][0]
    found = egkm(data, grid=28, level=level).sensitivity().tipping_point(times=364)
    assert found["above"][0] == pytest.approx(0.8, abs=2e-3)
    assert np.isnan(egkm(data, grid=28).sensitivity([0.01]).tipping_point(times=364)["above"][0])


def test_the_sensitivity_table_shows_the_simpler_analyses():
    table = EGKM.fit(tilt=1).sensitivity([0]).table(364)
    for row, options in [
        ("complete cases", {"method": "complete-case", "response": None}),
        ("MCAR", {"response": "1"}),
    ]:
        own = EGKM.fit(**options).summary(364)
        assert table.loc[row].tolist() == [
            f"{x.estimate:.3f} ({x.se:.3f})" for x in own.itertuples()
        ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "complete-case"}, [0.575, 0.198]),
        ({"response": "event"}, [0.889, 0.606]),
        ({"response": "event + C(local_histology)"}, [0.889, 0.595]),
    ],
)
def test_nwtco_as_a_case_cohort_study(options, expected):
    data = ms.datasets.load("nwtco")
    data["x"] = data["histology"].where(data["subcohort"] | (data["event"] == 1))
    assert_allclose(egkm(data, grid=28, **options).summary(1820)["estimate"], expected, atol=5e-4)


@pytest.mark.parametrize(
    ("tilt", "expected"), [(0, [0.861, 0.557]), (-3, [0.869, 0.596]), (3, [0.812, 0.556])]
)
def test_pbc(tilt, expected):
    fit = egkm(ms.datasets.load("pbc"), "hepato", grid=28, tilt=tilt)
    assert_allclose(fit.summary(1820)["estimate"], expected, atol=5e-4)


@pytest.mark.parametrize("tilt", [0, 1.5])
def test_the_truth_is_recovered_where_complete_cases_miss_it(tilt):
    data = ms.simulate.cohort(100_000, seed=0, tilt=tilt)
    truth = ms.simulate.cohort_truth(364, grid=7)["truth"]
    assert_allclose(truth, [0.61118, 0.84057], atol=5e-6)
    fit = egkm(data, grid=7, tilt=tilt)
    found, naive = fit.summary(364), egkm(data, grid=7, method="complete-case").summary(364)
    assert (abs(found["estimate"] - truth) < 3 * found["se"]).all()
    assert (abs(naive["estimate"] - truth) > 6 * naive["se"]).all()
    assert fit.diagnostics["response model"]["event"] == pytest.approx(-0.8, abs=0.06)


def test_small_cells_under_a_tilt_warn_in_a_large_study_and_the_advice_works():
    data = ms.simulate.cohort(40_000, tilt=3, seed=1)
    given = {"time": "time", "event": "event"}
    with pytest.warns(ms.FitWarning, match="small cells may bias") as caught:
        ms.egkm(data, **given, by="x", tilt=3)
    advised = int(str(caught[0].message).rstrip(".").rsplit("=")[-1])
    found = ms.egkm(data, **given, by="x", tilt=3, min_cell=advised).summary(364)
    whole = ms.grouped_km(data, **given, by="x_true").summary(364)
    assert (abs(found["estimate"] - whole["estimate"]) < 2 * found["se"]).all()
    assert not ms.egkm(data.head(1000), **given, by="x", tilt=3).diagnostics["warnings"]
