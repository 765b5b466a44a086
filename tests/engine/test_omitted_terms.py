"""The warnings that a nuisance model has left something out."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import missurv as ms
from missurv.engine.omitted_terms import omitted_term_test
from missurv.inputs.sample import Units

COLUMNS = {"time": "time", "event": "event"}
pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")


def contradicted(fit):
    return " ".join(x for x in fit.diagnostics["warnings"] if "p < 0.001" in x)


def against_a_constant(z, y, clusters=None):
    n, p = len(y), np.full((len(y), 1), np.mean(y))
    units = Units(clusters, pd.RangeIndex(n if clusters is None else clusters.max() + 1))
    terms = [("z", np.array(z, float))]
    return omitted_term_test(terms, np.ones((n, 1)), y[:, None] - p, p * (1 - p), np.ones(n), units)


@pytest.mark.parametrize(("agree", "expected"), [(61, []), (62, ["z"])])
def test_two_by_two_is_pearsons_test_at_one_in_a_thousand(agree, expected):
    counts = [agree, 100 - agree, 100 - agree, agree]
    p = stats.chi2_contingency(np.reshape(counts, (2, 2)), correction=False).pvalue
    assert (p < 0.001) == bool(expected)
    z, y = np.repeat([0, 0, 1, 1], counts), np.repeat([0, 1, 0, 1], counts)
    assert against_a_constant(z, y) == expected
    assert against_a_constant(1e9 + 1e3 * z, y) == expected


def test_a_rare_group_without_events_is_no_evidence():
    z, y = np.arange(1000) < 40, np.arange(1000) >= 980  # 0.8 events were expected there
    assert against_a_constant(z, y) == []


def test_copies_in_one_cluster_are_no_evidence():
    z, y = np.repeat([0, 0, 1, 1, 0, 1], 100), np.repeat([0, 1, 0, 1, 0, 1], 100)
    assert against_a_constant(z, y) == ["z"]
    assert against_a_constant(z, y, np.arange(600) // 100) == []


# Censoring


def trial(n=800, seed=0, uneven=1.2):
    rng = np.random.default_rng(seed)
    arm, age = rng.integers(0, 2, n), rng.normal(size=n)
    time, end = rng.exponential(size=(2, n)) / [np.exp(age), 0.3 * np.exp(uneven * arm)]
    cause = np.where(time <= end, rng.integers(1, 3, n), np.nan)
    columns = {"time": np.minimum(time, end), "event": time <= end, "cause": cause}
    return pd.DataFrame({**columns, "arm": arm, "age": age, "site": rng.integers(0, 3, n)})


risk = partial(ms.cif_regression, **COLUMNS, cause="cause", target=1, horizon=1)


@pytest.mark.parametrize("censoring", [None, "strata(site)", "age"])
@pytest.mark.parametrize("method", ["ipcw", "ipcw-events", "ipcw-nonevents", "fine"])
def test_censoring_that_depends_on_a_term_is_named(censoring, method):
    with pytest.warns(ms.FitWarning, match="Censoring depends on 'arm' \\(p < 0.001\\)"):
        risk(trial(), "arm + age", censoring=censoring, method=method)


@pytest.mark.parametrize(
    "keywords",
    [
        {"censoring": "strata(arm)"},
        {"censoring": "arm"},
        {"censoring": "strata(site) + arm"},
        {"censoring": "kernel(arm)"},
        {"method": "impute"},
        {"method": "aipcw"},
    ],
)
def test_censoring_that_is_allowed_for_passes(keywords):
    assert not contradicted(risk(trial(), "arm + age", **keywords))


def test_censoring_at_both_extremes_is_found_and_a_curve_mends_it():
    data = ms.simulate.horizon_risks(1000, seed=0, continuous=1, uneven=True)
    for censoring in (None, "z"):
        assert "Censoring depends on 'z'" in contradicted(risk(data, "z", censoring=censoring))
    assert not contradicted(risk(data, "z", censoring="bs(z, df=6)"))


def test_censoring_after_the_horizon_does_not_count():
    data = trial(uneven=0)
    data.loc[(data["arm"] == 1) & (data["time"] > 1), ["time", "event", "cause"]] = 1, False, None
    assert not contradicted(risk(data, "arm + age"))


def test_independent_censoring_seldom_draws_a_warning():
    fits = [risk(trial(300, seed, uneven=0), "arm + age") for seed in range(100)]
    assert sum(bool(contradicted(x)) for x in fits) <= 1  # two or more has probability 0.005


# The baseline ratio

cox = partial(ms.competing_cox, formula="x", **COLUMNS, cause="cause")


@pytest.mark.parametrize("method", ["likelihood", "nmar", "goetghebeur-ryan"])
def test_a_constant_ratio_that_changes_in_time(method):
    data = ms.simulate.subtypes(10_000, seed=0)
    assert "changes with time in" in contradicted(cox(data, baseline_ratio="1", method=method))
    assert not contradicted(cox(data, baseline_ratio="log(time)", method=method))


def test_a_ratio_that_is_wrongly_shared_by_strata():
    data = trial(1500).eval("x = age")
    data.loc[data["event"] & (data["site"] == 0) & (data.index % 2 == 0), "cause"] = 1
    assert "with stratum in" in contradicted(cox(data, strata="site", baseline_ratio="1"))
    assert not contradicted(cox(data, strata="site", baseline_ratio="C(site)"))
    assert not contradicted(cox(data, strata="site"))


# The state of origin


@pytest.mark.parametrize("by", [None, "half"])
def test_a_working_model_without_the_origin(by):
    data = ms.simulate.five_states(4000, seed=0).eval("half = id % 2")
    states = {x: x for x in ("entry", "id", "from_state", "to_state")}
    fit = partial(ms.markov_npmple, data, **COLUMNS, **states, by=by)
    assert "Add the column 'from_state' to model=" in contradicted(fit(model="1"))
    assert not contradicted(fit(model="from_state"))
