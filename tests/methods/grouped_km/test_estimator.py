"""`grouped_km` against values worked by hand, statsmodels, R and numerical derivatives."""

from pathlib import Path
from warnings import filterwarnings

import numpy as np
import pandas as pd
import pytest
from checks import assert_influence_is_derivative, assert_shortcuts_match_influence
from estimators import ESTIMATORS
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import SurvfuncRight

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")
LUNG = pd.read_csv(Path(__file__).parents[2] / "reference/egkm/lung.csv")


def km(time, event=1, entry=None, **options):
    data = pd.DataFrame({"t": time, "d": event, "e": entry})
    return ms.grouped_km(data, time="t", event="d", entry=entry and "e", **options)


def test_life_table_by_hand():
    table = km([0, 1, 2, 2, 3, 4, 9], [1, 0, 1, 0, 1, 0, 1], grid=[2, 4]).life_table()
    columns = ["time", "at_risk", "events", "censored", "hazard", "estimate"]
    assert_allclose(table[columns], [[2, 7, 2, 2, 2 / 7, 5 / 7], [4, 3, 1, 1, 1 / 3, 10 / 21]])
    greenwood = np.cumsum([2 / (7 * 5), 1 / (3 * 2)])
    assert_allclose(table["se"], table["estimate"] * np.sqrt(greenwood))


def test_without_censoring_influence_is_that_of_a_mean():
    fit = km([1, 2, 3, 4])
    assert_allclose(fit.influence(2).to_numpy().ravel(), np.array([-1, -1, 1, 1]) / 8)
    assert_allclose(fit.summary([0.5, 4])[["estimate", "se"]], [[1, 0], [0, 0]])
    mean = fit.restricted_mean(4)
    assert_allclose(mean[["estimate", "se"]], [[2.5, np.sqrt(5) / 4]])


def test_entry_is_rounded_up_on_a_grid_and_strict_without_one():
    rows = [1, 2, 4, 4, 1.5], [1, 1, 1, 0, 1], [0, 0, 1, 0, 0.5]
    assert_allclose(km(*rows).life_table()["at_risk"], [4, 4, 3, 2])
    with pytest.warns(ms.FitWarning, match="1 rows are never at risk"):
        table = km(*rows, grid=2).life_table()
    assert_allclose(table[["at_risk", "events"]], [[3, 2], [2, 1]])


def test_thin_risk_sets_warn():
    with pytest.warns(ms.FitWarning, match="reaches 0 before"):
        km([1, 5], [1, 0], [0, 2])
    with pytest.warns(ms.FitWarning, match="carried across the gap"):
        assert km([1, 2, 5, 6], [0, 0, 1, 0], [0, 0, 3, 3]).summary(5)["estimate"][0] == 0.5


@pytest.mark.parametrize("grid", [None, 0.1, [0.3, 1]])
def test_round_off_never_splits_a_tie(grid):
    fit = km([0.1 + 0.2, 0.3, 1], [1, 0, 0], grid=grid)
    assert_allclose(fit.summary([0.3, 0.1 + 0.2])["estimate"], 2 / 3)


@pytest.mark.parametrize(("width", "last"), [(1 / 365.25, 40), (1 / 3, 20_000), (1 / 24, 5000)])
def test_a_curve_has_stepped_at_each_multiple_of_an_awkward_width(width, last):
    times = width * np.arange(1, 10)
    fit = km([*times, last], grid=width)
    assert_allclose(fit.summary(times)["estimate"], 1 - np.arange(1, 10) / 10)


@pytest.mark.parametrize("grid", [0, -1, [], [2, 1], [1, 1], "weekly", 1e-9])
def test_bad_grids(grid):
    with pytest.raises(ms.DataError, match="grid"):
        km([1, 2], grid=grid)


@pytest.mark.parametrize("name", ["time", "estimate", "tilted", "horizon", "quantile"])
def test_groups_named_like_a_column_of_results_are_refused(name):
    with pytest.raises(ms.DataError, match="Rename"):
        ms.grouped_km(pd.DataFrame({"t": [1, 2], "d": 1, name: 0}), time="t", event="d", by=name)


@pytest.mark.parametrize("grid", [None, 30])
def test_against_statsmodels(grid):
    rounded = LUNG["time"] if grid is None else np.ceil(LUNG["time"] / grid) * grid
    peer = SurvfuncRight(rounded, LUNG["event"])
    table = ms.grouped_km(LUNG, time="time", event="event", grid=grid).summary(peer.surv_times)
    assert_allclose(table["estimate"], peer.surv_prob)
    assert_allclose(table["se"], peer.surv_prob_se)


def test_quantiles_and_restricted_means_against_r():
    # R survival 3.5-3: f <- survfit(Surv(time, event) ~ sex, lung, conf.type = "log-log"),
    # then quantile(f) and summary(f, rmean = 500).
    fit = ms.grouped_km(LUNG, time="time", event="event", by="sex")
    table = fit.quantile([0.25, 0.5, 0.75])
    assert table["estimate"].tolist() == [144, 269, 457, 226, 426, 687]
    assert table["lower"].tolist() == [105, 210, 371, 167, 345, 524]
    assert table["upper"].tolist() == [175, 306, 567, 310, 524, 765]
    assert fit.median()["estimate"].tolist() == [269, 426]
    means = [[278.6091031, 14.47047834], [360.9109542, 16.80101817]]
    assert_allclose(fit.restricted_mean(500)[["estimate", "se"]], means)
    gap = [[means[1][0] - means[0][0], np.hypot(means[0][1], means[1][1])]]
    assert_allclose(fit.restricted_mean_contrast(500)[["estimate", "se"]], gap)


def test_a_quantile_is_the_first_time_its_share_is_reached():
    # The limits are R's; where the curve rests on 0.5 exactly, R's estimate is the midpoint, 2.5.
    table = km([1, 2, 3, 4]).quantile([0.5, 0.9])
    assert_allclose(table[["estimate", "lower", "upper"]], [[2, 1, np.nan], [4, 2, np.nan]])
    assert np.isnan(km([1, 2, 3], [1, 0, 0]).median()["estimate"][0])


@pytest.mark.parametrize("grid", [None, 28, [100, 250, 500]])
@pytest.mark.parametrize("entry", [None, "start"])
@pytest.mark.parametrize("cluster", [None, "clinic"])
def test_influence(grid, entry, cluster):
    filterwarnings("ignore", ".*never at risk")

    def fit(data):
        return ESTIMATORS[0].fit(data, grid=grid, entry=entry, cluster=cluster, weights="w")

    data = ESTIMATORS[0].table()
    assert_influence_is_derivative(fit, data, 1, times=[100, 364, 500])
    assert_shortcuts_match_influence(fit(data))


@pytest.mark.parametrize(("estimator", "by"), [(ms.grouped_km, "x_true"), (ms.egkm, "x")])
def test_bands_cover_the_whole_curve(estimator, by):
    times, runs, covered = np.arange(112, 729, 28), 150, []
    truth = ms.simulate.cohort_truth(times, grid=28)["truth"]
    for seed in range(runs):
        data = ms.simulate.cohort(800, seed=seed)
        fit = estimator(data, time="time", event="event", by=by, grid=28)
        band = fit.band(times, n_draws=200, seed=seed)
        covered += truth.between(band["lower"], band["upper"]).groupby(band[by]).all().tolist()
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(covered)))


@pytest.mark.parametrize("variance", ["influence", "bootstrap"])
@pytest.mark.parametrize("by", [None, "x_true"])
@pytest.mark.parametrize("deaths", [0, 1])
def test_no_grid_equals_a_cut_at_every_time(variance, by, deaths):
    data = (
        ms.simulate.cohort(120, seed=1).eval("event = event * @deaths").eval("time = time // 9 + 1")
    )
    given = {"time": "time", "event": "event", "by": by, "cluster": "clinic", "weights": "w"}
    data = data.assign(clinic=data.index % 25, w=1 + data.index % 3)
    if variance == "bootstrap":
        given |= {"n_boot": 20, "seed": 1}
    fits = [
        ms.grouped_km(data, **given, grid=grid, variance=variance)
        for grid in (None, np.unique(data["time"]))
    ]
    for ask in (
        lambda x: x.life_table(),
        lambda x: x.restricted_mean(50),
        lambda x: x.quantile([0.1, 0.3]),
        lambda x: x._at_risk(np.arange(0, 130, 7.0)),
        lambda x: x._drawn(),
    ):
        pd.testing.assert_frame_equal(*map(ask, fits))
