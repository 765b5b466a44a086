"""The default model of an unknown cause, on causes whose mix changes with time."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_influence_is_derivative

import missurv as ms
from missurv.inputs.formulas import from_columns
from missurv.inputs.splines import natural_spline
from missurv.models.default_cause_model import default_design, time_spline

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")
COLUMNS = {"time": "time", "event": "event"}


def surgery(n, seed=0):
    """Cause 1 comes at once or much later, and early causes are the likeliest to be unknown."""
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, n)
    early = rng.random(n) < 0.1 + 0.15 * x
    first, second = rng.exponential(np.where(early, 0.2, 12)), rng.exponential(5, n)
    time, closes = np.minimum(first, second), rng.uniform(2, 10, n)
    data = pd.DataFrame({"time": np.minimum(time, closes), "event": time <= closes, "x": x})
    whole = data.assign(cause=np.where(data["event"], 1 + (second < first), np.nan))
    known = rng.random(n) < np.where(time < 1, 0.3, 0.8)
    return whole.assign(cause=whole["cause"].where(known)), whole


def markov(data, **options):
    return ms.markov_npmple(data, to_state="cause", **COLUMNS, **options)


def cif(data, horizon=1, **options):
    return ms.cif_regression(
        data, "x", cause="cause", target=1, horizon=horizon, **COLUMNS, **options
    )


def test_both_defaults_recover_the_answer_with_no_gaps():
    gappy, whole = surgery(40_000)
    for found, wanted in [
        (markov(gappy).summary([0.2, 1, 4]), markov(whole).summary([0.2, 1, 4])),
        (cif(gappy).summary(), cif(whole).summary()),
    ]:
        assert (abs(found["estimate"] - wanted["estimate"]) <= 3 * found["se"] + 1e-9).all()


def test_a_given_model_that_misses_time_warns():
    gappy = surgery(2000)[0]
    with pytest.warns(ms.FitWarning, match="changes with time in a way that model="):
        constant = markov(gappy, model="1")
    assert "constant in time" in " ".join(repr(constant).split())
    with pytest.warns(ms.FitWarning, match="changes with time in a way that cause_model="):
        cif(gappy, cause_model="x")
    markov(gappy, model="ns(log(time), 5)")


@pytest.mark.parametrize(("rarer", "df"), [(0, 0), (1, 1), (10, 1), (11, 2), (39, 3), (5000, 6)])
def test_flexibility_grows_with_the_known_failures(rarer, df):
    cause = np.repeat([0, 1, -1], [6000, rarer, 100])
    time = np.random.default_rng(0).exponential(size=len(cause))
    assert len(default_design(time, cause, from_columns(len(cause)), "t").names) == 1 + df


@pytest.mark.parametrize("fit", [markov, cif])
@pytest.mark.parametrize("step", [0.25, 2, 6, 100])
def test_ties_and_time_zero(fit, step):
    data = surgery(1500)[0]
    data["time"] = np.where(data["event"], np.floor(data["time"] / step) * step, 10)
    table = fit(data).summary()
    assert np.isfinite(table[["estimate", "se"]]).all(axis=None)


def test_small_samples_fit_in_silence():
    for seed in range(30):
        assert markov(surgery(60, seed)[0]).diagnostics["warnings"] == ()


def test_the_unit_of_time_makes_no_difference():
    data = surgery(800)[0]
    days = data.assign(time=data["time"] * 365)
    assert np.allclose(markov(data).summary(1)["estimate"], markov(days).summary(365)["estimate"])
    assert np.allclose(cif(data).summary()["se"], cif(days, 365).summary()["se"])


def test_influence_values_match_numerical_derivatives():
    data = surgery(400)[0].assign(w=1.0)
    assert_influence_is_derivative(lambda x: markov(x, weights="w"), data, times=[0.5, 3])
    assert_influence_is_derivative(lambda x: cif(x, weights="w"), data)


@pytest.mark.parametrize("df", [1, 2, 6])
def test_the_spline_spans_the_curves_of_ns(df):
    time = np.random.default_rng(0).uniform(1, 50, 500)
    known = (time > 3) & (time < 40)  # so that some rows lie beyond the knots
    knots = np.quantile(np.log(time[known]), np.linspace(0, 1, df + 1), method="inverted_cdf")
    ours = time_spline(time, known, df)
    theirs = natural_spline(np.log(time), knots[1:-1], knots[[0, -1]])
    assert ours.shape == theirs.shape
    assert np.abs(ours @ np.linalg.lstsq(ours, theirs)[0] - theirs).max() < 1e-9
