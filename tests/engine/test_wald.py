"""Joint tests with clusters hold their size, keep some power, or refuse."""

import warnings

import numpy as np
import pandas as pd
import pytest
from clinics import clinics
from scipy import stats

import missurv as ms
from missurv.engine.wald import cluster_shares, clustered_test
from missurv.inputs.sample import Units

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")
COLUMNS = {"time": "time", "event": "event", "cause": "cause", "cluster": "clinic"}


def means_are_zero(values, codes, centre=True):
    units, mean = Units(codes, pd.RangeIndex(codes.max() + 1)), values.mean(axis=0)
    influence = (values - centre * mean) / len(values)
    totals = units.add_up(influence)
    return clustered_test(mean, totals.T @ totals, influence, units, shrunk=True)


def test_equal_clusters_give_hotellings_test():
    """Each cluster holds the same rows but for their signs, so the shares are equal."""
    rng = np.random.default_rng(0)
    values = np.tile(rng.normal(size=(5, 3)), (8, 1)) * rng.choice([-1, 1], (40, 1))
    means = values.reshape(8, 5, 3).mean(axis=1)
    t_squared = 8 * means.mean(axis=0) @ np.linalg.solve(np.cov(means.T), means.mean(axis=0))
    found = means_are_zero(values, np.arange(40) // 5, centre=False)
    assert found["p"] == pytest.approx(stats.f.sf(t_squared * (8 - 3) / (3 * 7), 3, 8 - 3))


def test_shares_do_not_depend_on_how_the_hypothesis_is_written():
    rng = np.random.default_rng(0)
    values, units = rng.normal(size=(60, 3)), Units(np.arange(60) % 7, pd.RangeIndex(7))
    mixed = values @ rng.normal(size=(3, 4)) * [1, 1e8, 1e-8, 1]
    assert cluster_shares(mixed, units) == pytest.approx(cluster_shares(values, units))


@pytest.mark.parametrize(("count", "things"), [(10, 2), (30, 2), (30, 8), (100, 8)])
def test_size_for_the_means_of_unequal_clusters(count, things):
    rng, rejected = np.random.default_rng(count), 0
    for _ in range(500):
        codes = np.repeat(np.arange(count), np.ceil(rng.lognormal(2, 0.8, count)).astype(int))
        values = rng.normal(size=(len(codes), things))
        values += 0.3 * rng.normal(size=(count, things))[codes]
        rejected += means_are_zero(values, codes)["p"] < 0.05
    assert 5 <= rejected <= 42  # 25 are expected, with an error of 5


def test_size_of_the_regressions_tests_with_twelve_clinics():
    """Against chi-squared, the first two kinds reject about 20% of the time."""
    found = {"heterogeneity": [], "horizon": [], "proportional": [], "link": []}
    for seed in range(40):
        data = clinics(seed, 12, 300)
        cox = ms.competing_cox(data, "arm + x + z", **COLUMNS, method="pseudo")
        risks = ms.cif_regression(data, "arm + x + z", **COLUMNS, target=1, horizon=[0.5, 1, 2])
        logit = ms.cif_regression(
            data, "arm + x", time="onset", cause="kind", target=1, horizon=1, cluster="clinic"
        )
        found["heterogeneity"] += list(cox.heterogeneity_test()["p"])
        found["proportional"] += list(cox.proportional_hazards_test()["p"])
        found["horizon"] += list(risks.horizon_test()["p"])
        found["link"] += list(logit.link_test()["p"])
    for name, values in found.items():
        p = pd.Series(values).dropna()
        assert len(p) >= 40, name
        assert (p < 0.05).sum() <= stats.binom.ppf(0.995, len(p), 0.05), name


@pytest.mark.parametrize("variance", ["influence", "jackknife", "bootstrap"])
def test_a_real_difference_is_found_with_twelve_clinics(variance):
    data = clinics(0, 12, 600)
    data["x"] += data["cause"] == 1
    options = {"variance": variance, "n_jobs": 1, "method": "pseudo"}
    options |= {"n_boot": 40, "seed": 0} if variance == "bootstrap" else {}
    assert ms.competing_cox(data, "x", **COLUMNS, **options).heterogeneity_test()["p"][0] < 0.02


def test_a_few_large_clinics_among_many_small_ones_are_refused():
    data = clinics(0, 30, 900)
    data.loc[60:, "clinic"] %= 3
    fit = ms.competing_cox(data, "arm + x + z", **COLUMNS)
    with pytest.warns(ms.FitWarning, match="30 clusters, worth .* too few to test 6 things"):
        assert np.isnan(fit.heterogeneity_test()["p"].iloc[-1])


def test_without_clusters_a_rejection_that_rests_on_few_events_is_doubted():
    """With about 50 known failures and six things tested, chi-squared rejects 14% of the time."""
    silent = 0
    for seed in range(200):
        fit = ms.competing_cox(
            clinics(seed, 100, 100), "arm + x + z", **COLUMNS | {"cluster": None}
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            p = fit.heterogeneity_test()["p"].iloc[-1]
        assert p < 0.05 or not any("6 degrees" in str(x.message) for x in caught)
        silent += p < 0.05 and not caught
    assert silent <= stats.binom.ppf(0.99, 200, 0.05)
