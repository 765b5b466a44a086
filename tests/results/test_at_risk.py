"""Numbers at risk, bounds where no event is seen, and groups that have not yet entered."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import missurv as ms
from missurv.inputs.times import Stays
from missurv.results.at_risk import Followed

COLUMNS = {"time": "time", "event": "event"}
few_clusters = pytest.mark.filterwarnings("ignore:With few clusters")


def margin(n):
    """Clopper and Pearson's upper limit for no event in n trials."""
    return stats.beta.ppf(0.975, 1, n)


def late_failures(n=40):
    """Everybody fails, between times 2 and 3."""
    order = np.arange(n)
    columns = {"time": 2 + order / n, "event": 1, "state": 1 + order % 2, "arm": order // 2 % 2}
    return pd.DataFrame({**columns, "left": 0, "clinic": order // 4})


FITS = {
    "grouped_km": lambda d, **x: ms.grouped_km(d, **COLUMNS, **x),
    "grid": lambda d, **x: ms.grouped_km(d, **COLUMNS, grid=0.25, **x),
    "egkm": lambda d, **x: ms.egkm(d.assign(all=1), **COLUMNS, **{"by": "all"} | x),
    "double_sampling": partial(ms.double_sampling, **COLUMNS, dropout="left", times=1),
    "markov_npmple": lambda d, **x: ms.markov_npmple(d, **COLUMNS, to_state="state", **x),
}
each_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


@pytest.mark.parametrize("units", [None, 8, 60])  # with 60, some rows are alone in their unit
def test_effective_numbers_against_a_plain_count(units):
    rng = np.random.default_rng(0)
    entry, w = rng.integers(1, 5, 50) * 1.0, rng.uniform(0.5, 3, 50)
    time, unit = entry + rng.integers(1, 5, 50), rng.integers(0, units or 1, 50)
    rows, times = Followed(Stays(time, entry), w, unit if units else None), np.arange(1, 10.0)
    held = w * ((entry < times[:, None]) & (times[:, None] <= time))
    totals = held @ (unit[:, None] == np.arange(units)) if units else held
    assert_allclose(rows.at_risk(times), held.sum(axis=1))
    expected = totals.sum(axis=1) ** 2 / (totals**2).sum(axis=1).clip(1e-9)
    assert_allclose(rows.effective(times), expected)


@few_clusters
@pytest.mark.filterwarnings("ignore:Time .* is past the end")
@pytest.mark.parametrize(("cluster", "n"), [(None, 40), ("clinic", 10)])
@each_fit
def test_without_censoring_the_bounds_are_clopper_and_pearsons(fit, cluster, n):
    table = fit(late_failures(), cluster=cluster).summary([0, 1, 3]).iloc[:3]
    assert_allclose(table[["lower", "upper"]], [[1, 1], [1 - margin(n), 1], [0, margin(n)]])


@each_fit
def test_censoring_and_weights_thin_the_trials(fit):
    data = late_failures().assign(w=np.tile([1, 3], 20))
    data.loc[:19, ["time", "event", "state"]] = 0.5, 0, np.nan
    assert_allclose(fit(data, weights="w").summary(1)["lower"][0], 1 - margin(40**2 / 100))


def test_a_last_death_after_heavy_censoring_says_little():
    data = pd.DataFrame({"time": np.arange(1, 101), "event": np.arange(100) == 99})
    assert_allclose(FITS["grouped_km"](data).summary(100)["upper"], 0.975)


@each_fit
def test_contrasts_areas_and_bands_without_events(fit):
    result, m = fit(late_failures(), by="arm"), margin(20)
    limits = ["lower", "upper", "p"]
    assert_allclose(result.contrast(times=1)[limits].iloc[0], [-m, m, 1])
    assert_allclose(result.contrast(times=1, kind="ratio")[limits].iloc[0], [1 - m, 1 / (1 - m), 1])
    assert_allclose(result.restricted_mean(1.5)[limits[:2]].iloc[0], [1.5 * (1 - m), 1.5])
    assert_allclose(result.restricted_mean_contrast(1.5)[limits].iloc[0], [-1.5 * m, 1.5 * m, 1])
    assert_allclose(result.band([1, 2.5])["lower"][0], 1 - m)


def test_a_small_group_without_events_is_no_evidence():
    """0 of 21 against 9 of 92: Fisher's test gives 0.21, and Wald's 0.002."""
    data = pd.DataFrame({"time": 2, "event": 0, "arm": np.repeat([0, 1], [21, 92])})
    data.loc[104:, ["time", "event"]] = 1, 1
    result = FITS["grouped_km"](data, by="arm")
    row = result.contrast(times=1.5).iloc[0]
    assert row["lower"] < 0 < row["upper"] and 0.1 < row["p"] < 0.4
    assert result.curve_test()["p"][0] > 0.1


def test_unknown_groups_states_and_outcomes_widen_the_bounds():
    data, hidden = late_failures(80), np.arange(80) // 4 % 2 == 1
    groups = FITS["egkm"](data.assign(arm=data["arm"].mask(hidden)), by="arm", response="1")
    assert_allclose(groups.summary(1)["lower"], 1 - margin(20), rtol=0.01)
    states = FITS["markov_npmple"](data.assign(state=data["state"].mask(hidden)), model="1")
    assert_allclose(states.summary(1)["upper"][1:], margin(40))
    data["left"] = 1 * (data.index >= 40)
    data.loc[hidden & (data["left"] == 1), ["time", "event"]] = np.nan
    traced = FITS["double_sampling"](data, times=1, variance="bootstrap", n_boot=5, seed=0)
    assert_allclose(traced.mortality().summary()["upper"], margin(60 / 2))
    assert_allclose(traced.bca()["lower"], 1 - margin(60 / 2))


def test_an_impossible_transition_stays_exact():
    data = pd.DataFrame(
        {
            "from": np.repeat(["well", "well", "ill"], 10),
            "state": np.repeat(["ill", "died well", "died ill"], 10),
            "time": 2 + np.arange(30) / 30,
            "event": 1,
            "id": np.arange(30),
        }
    )
    fit = FITS["markov_npmple"](data, from_state="from", id="id")
    upper = fit.summary(1).set_index(["from_state", "to_state"])["upper"]
    assert upper["ill", "well"] == upper["ill", "died well"] == 0
    assert_allclose([upper["ill", "died ill"], upper["well", "died ill"]], margin([10, 20]))
    assert_allclose(fit.occupation().summary(1).set_index("state")["upper"]["died ill"], margin(30))


def test_pooling_keeps_the_bounds():
    fits = [FITS["grouped_km"](late_failures(n), by="arm") for n in (40, 80)]
    assert_allclose(ms.pool(fits).summary(1)["lower"], 1 - margin(20))
    assert_allclose(ms.pool(fits).contrast(times=1)["upper"], margin(20))


def test_a_plot_shades_a_curve_without_events():
    data = late_failures().eval("event = arm")
    ax = FITS["grouped_km"](data, by="arm").plot(Figure().subplots())
    corners = ax.collections[0].get_paths()[0].vertices
    assert_allclose(corners[np.abs(corners[:, 0] - 1) < 0.1, 1].min(), 1 - margin(20))


# Late entry


@pytest.mark.parametrize("name", ["grouped_km", "grid", "egkm", "markov_npmple"])
def test_numbers_at_risk_leave_out_those_yet_to_enter(name):
    entry, time = np.array([[0, 0, 0, 5, 5, 5, 5, 7], [6, 9, 10, 9, 9, 10, 12, 12]])
    data = pd.DataFrame({"entry": entry, "time": time, "event": 1, "state": 1})
    ax = FITS[name](data, entry="entry").plot(Figure().subplots())
    texts = ax.artists[0].get_children()
    shown = {x.get_position()[0]: int(x.get_text()) for x in texts if x.get_text().isdigit()}
    assert len(shown) > 4 and shown.pop(0) == 3
    assert shown == {t: ((entry < t) & (t <= time)).sum() for t in shown}


def entering(delay, n=400):
    rng, arm = np.random.default_rng(0), np.arange(n) % 2
    entry = delay * arm + rng.uniform(0, 0.1, n)
    columns = {"entry": entry, "time": entry + rng.exponential(4, n), "event": 1, "state": 1}
    return pd.DataFrame({**columns, "arm": arm})


COMPARISONS = [
    lambda fit: fit.contrast(times=3),
    lambda fit: fit.curve_test(n_draws=20),
    lambda fit: fit.restricted_mean_contrast(3),
    lambda fit: fit.restricted_mean(3),
]


@pytest.mark.parametrize("name", ["grouped_km", "egkm", "markov_npmple"])
def test_a_group_that_has_not_yet_entered(name):
    late, together = (FITS[name](entering(x), entry="entry", by="arm") for x in (2, 0))
    for compare in COMPARISONS:
        with pytest.warns(ms.FitWarning, match="Nobody enters before time 2.* for .*1"):
            compare(late)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            compare(together)
    with pytest.warns(ms.FitWarning, match="At time 1 nobody has yet entered"):
        assert late.summary(1).query("arm == 1")[["lower", "upper"]].iloc[0].tolist() == [0, 1]


@pytest.mark.parametrize("name", ["grouped_km", "egkm", "markov_npmple"])
def test_one_early_entrant_who_fails(name):
    data = entering(0).eval("entry = entry + 40").eval("time = time + 40")
    data.loc[0, ["entry", "time"]] = 18, 19
    with pytest.warns(ms.FitWarning, match="reaches 0 before the last subjects enter"):
        fit = FITS[name](data, entry="entry")
    assert_allclose(fit.summary(45)["upper"][0], 0.975)
