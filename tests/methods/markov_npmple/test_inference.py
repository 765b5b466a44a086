"""Tests, bands and comparisons, and the simulated designs against their true values."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import expit

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")

EXITS = {"time": "time", "event": "event", "to_state": "state"}
HIV = {"time": "months", "event": "event", "to_state": "state"}
KNOT = "months + I((months - 12).clip(0))"


def fit(data, **options):
    return ms.markov_npmple(data, **EXITS, **{"model": "time + flag"} | options)


def peak_quantile(errors, level=0.95):
    """Simulate the largest absolute value of normal errors with these influence values."""
    draws = np.random.default_rng(7).standard_normal((20_000, len(errors))) @ errors
    return np.quantile(np.abs(draws).max(axis=1), level)


def test_goodness_of_fit_against_a_plain_calculation():
    import statsmodels.api as sm

    data = ms.simulate.flagged_states(400, seed=1).assign(clinic=lambda d: d.index % 40)
    known = data.dropna(subset="state").sort_values("time")
    x = sm.add_constant(known[["time", "flag"]].to_numpy())
    y = (known["state"] == 1).to_numpy(float)
    model = sm.Logit(y, x).fit(disp=0)
    p = model.predict()
    drift = np.cumsum((p * (1 - p))[:, None] * x, axis=0)
    errors = (y - p)[:, None] * (np.tri(len(y)).T - x @ model.cov_params() @ drift.T) / len(y)
    errors = pd.DataFrame(errors).groupby(known["clinic"].to_numpy()).sum().to_numpy()

    test = fit(data, cluster="clinic").goodness_of_fit(n_draws=20_000)
    sums = np.cumsum(y - p) / len(y)
    assert_allclose(test.residuals()["residual"], np.append(sums, -sums), atol=1e-8)
    assert test.summary()["statistic"][0] == pytest.approx(np.abs(sums).max())
    assert test.summary()["band"][0] == pytest.approx(peak_quantile(errors), rel=0.025)
    assert peak_quantile(errors, 1 - test.p) == pytest.approx(np.abs(sums).max(), rel=0.025)
    assert f"{test.p:.3f}" in test.plot(Figure().subplots()).get_title()


@pytest.mark.parametrize("options", [{"method": "aipw"}, {"tilt": 2}])
def test_goodness_of_fit_depends_on_the_working_model_alone(options):
    data = ms.simulate.flagged_states(400, seed=1)
    found, expected = (fit(data, **x).goodness_of_fit().summary() for x in (options, {}))
    assert_allclose(found, expected)


def test_goodness_of_fit_by_group_and_with_no_model():
    data = ms.simulate.flagged_states(800, seed=1).assign(arm=lambda d: d.index % 2)
    test = fit(data, by="arm").goodness_of_fit()
    apart = pd.concat([fit(x).goodness_of_fit().summary() for _, x in data.groupby("arm")])
    assert_allclose(test.summary().drop(columns="arm"), apart)
    assert test.p == min(1, 2 * apart["p"].min())
    with pytest.raises(ms.DataError, match="nothing to test"):
        fit(data.assign(state=data["state_true"])).goodness_of_fit()


@pytest.mark.parametrize("weight", ["equal-precision", "bakoyannis", "hall-wellner"])
def test_bands_against_a_plain_calculation(weight):
    result = fit(ms.simulate.flagged_states(300, seed=1))
    band = result.band(between=(0.2, 1.5), weight=weight, n_draws=5000).query("to_state == 1")
    errors = result.influence(band["time"]).xs(1, axis=1, level="to_state").to_numpy()
    p, sigma = band["estimate"].to_numpy(), np.sqrt(300) * band["se"].to_numpy()
    assert band["time"].iloc[0] <= 0.2 < band["time"].iloc[1] and band["time"].max() <= 1.5
    q = {
        "equal-precision": -p * np.log(p) / sigma,
        "bakoyannis": p / sigma,
        "hall-wellner": p / (1 + sigma**2),
    }[weight]
    reach = peak_quantile(errors * q / (p * np.log(p)))
    for side in ("lower", "upper"):
        assert_allclose(q * np.abs(np.log(np.log(band[side]) / np.log(p))), reach, rtol=0.04)


def test_curve_test_against_a_plain_calculation():
    data = ms.simulate.flagged_states(400, seed=1)
    data = data.assign(arm=data.index % 2, clinic=data.index // 10, time=data["time"].round(1))
    result, times = fit(data, by="arm", cluster="clinic"), np.arange(2, 16) / 10
    table = result.curve_test(between=(0.2, 1.5), n_draws=20_000)
    gaps = np.diff(result.summary(times)["estimate"].to_numpy().reshape(2, 3, -1), axis=0)[0]
    values = result.influence(times, per="cluster").to_numpy().reshape(40, 2, 3, -1)
    assert_allclose(table["statistic"], np.abs(gaps).max(axis=1))
    rng = np.random.default_rng(7)
    draws = rng.standard_normal((20_000, 40)) * np.sqrt(40 / rng.chisquare(39, (20_000, 1)))
    peaks = np.abs(np.tensordot(draws, values[:, 1] - values[:, 0], 1)).max(axis=2)
    assert_allclose(table["p"], (peaks >= table["statistic"].to_numpy()).mean(axis=0), atol=0.02)
    slower = data.assign(time=data["time"] * (1 + 3 * data["arm"]))
    assert fit(slower, by="arm").curve_test()["p"][0] < 0.01


def assert_near_truth(result, truth):
    table = truth.merge(result.summary(truth["time"].unique()))
    assert len(table) == len(truth) and table["se"].max() < 0.02
    assert ((table["estimate"] - table["truth"]).abs() < 4 * table["se"]).all()


@pytest.mark.parametrize("scenario", [1, 2, 3, 4])
def test_flagged_states(scenario):
    data = ms.simulate.flagged_states(30_000, seed=0, scenario=scenario)
    truth = ms.simulate.flagged_states_truth([0.2, 0.8, 2], scenario=scenario)
    assert_near_truth(fit(data.assign(state=data["state_true"])), truth)
    assert_near_truth(fit(data, method="aipw"), truth)


def test_five_states():
    columns = {x: x for x in ("id", "entry", "time", "event", "from_state", "to_state")}
    data = ms.simulate.five_states(20_000, seed=0)
    result = ms.markov_npmple(data, **columns, model="from_state")
    assert_near_truth(result, ms.simulate.five_states_truth([0.5, 1.5, 3]))


def test_the_true_tilt_and_either_right_model_remove_the_bias():
    data = ms.simulate.flagged_states(30_000, seed=0, missing=0)
    truth, chance = ms.simulate.flagged_states_truth([1.2]), np.random.default_rng(1).random(30_000)
    by_state = data.assign(state=data["state"].where(chance < expit(0.5 - (data["state"] == 2))))
    assert_near_truth(fit(by_state, tilt=-1), truth)
    by_flag = data.assign(state=data["state"].where(chance < expit(0.5 - 1.5 * data["flag"])))
    assert_near_truth(fit(by_flag, method="aipw", model="time", response="flag"), truth)
    assert_near_truth(fit(by_flag, method="aipw", response="1"), truth)
    with pytest.warns(ms.FitWarning, match="'flag' is not in the model"):
        without_flag = fit(by_flag, model="time")
    for wrong in (fit(by_state), without_flag):
        assert abs(wrong.summary(1.2)["estimate"][1] - truth["truth"][0]) > 0.04


@pytest.fixture(scope="module")
def hiv():
    return ms.simulate.hiv_programme(seed=0)


def test_the_programme_needs_its_knot(hiv):
    result = ms.markov_npmple(hiv, **HIV, model=KNOT, model_rows="lost")
    assert_near_truth(result, ms.simulate.hiv_programme_truth([6, 12, 36]))
    with pytest.warns(ms.FitWarning, match="changes with time"):
        linear = ms.markov_npmple(hiv, **HIV, model="months", model_rows="lost")
    assert linear.goodness_of_fit(n_draws=200).p < 0.05 < result.goodness_of_fit(n_draws=200).p


def test_the_trap(hiv):
    with (
        pytest.warns(ms.FitWarning, match="No unknown failure has lost = False.*model_rows"),
        pytest.warns(ms.FitWarning, match="'lost' is not in the model"),
    ):
        trapped = ms.markov_npmple(hiv, **HIV, model=KNOT)
    assert trapped.summary(36)["estimate"][1] == pytest.approx(0.32, abs=0.015)
    assert trapped.diagnostics["known and unknown compared"]["column"][0].startswith("lost")
    with pytest.warns(ms.FitWarning) as caught:
        flagged = ms.markov_npmple(hiv, **HIV, model=f"{KNOT} + lost")
    assert any("use model_rows" in str(x.message) for x in caught)
    right = ms.markov_npmple(hiv, **HIV, model=KNOT, model_rows="lost")
    numbers = [x.summary(36)[["estimate", "se"]] for x in (flagged, right)]
    assert_allclose(*numbers, rtol=1e-6)


def test_side_by_side():
    data = ms.simulate.flagged_states(300, seed=1)
    fits = {"ours": fit(data), "complete": fit(data, method="complete-case", model=None)}
    table = ms.side_by_side(fits, [0.5, 1])
    ax = ms.plot_side_by_side(fits, Figure().subplots(), to_state=1)
    assert list(table) == ["from_state", "to_state", "time", *fits]
    for (name, result), line in zip(fits.items(), ax.lines, strict=False):
        rows = result.summary([0.5, 1])
        assert list(table[name]) == [f"{x.estimate:.3f} ({x.se:.3f})" for x in rows.itertuples()]
        x, y = map(np.asarray, line.get_data())
        assert y[x <= 1][-1] == rows["estimate"][3]
    with pytest.raises(ms.DataError, match="no curve with to_state=3"):
        ms.plot_side_by_side(fits, to_state=3)
    with pytest.raises(ms.DataError, match="different things"):
        ms.side_by_side({"ours": fits["ours"], "mix": fits["ours"].occupation()})
    with pytest.raises(ms.DataError, match="mapping"):
        ms.side_by_side(list(fits.values()))


def test_separation_in_the_default_model_passes_in_silence():
    data = ms.simulate.five_states(600, seed=0).drop(columns="to_state_true")
    other = (data["from_state"] == "well") & (data["to_state"] == "cancer death")
    data.loc[other, "to_state"] = "other death"
    columns = {x: x for x in ("id", "entry", "time", "event", "from_state", "to_state")}
    result = ms.markov_npmple(data, **columns)
    assert result._fit.solution.parts[0].process.shares.cause.separated
    assert result.diagnostics["warnings"] == ()


def test_the_default_band_warns_with_few_known_states():
    few = fit(ms.simulate.flagged_states(200, seed=1, missing=0.8))
    with pytest.warns(ms.FitWarning, match="known absorbing states.*bakoyannis"):
        few.band()
    few.band(weight="bakoyannis")
