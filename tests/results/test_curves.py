"""The test between curves holds its size with few events and with few clusters."""

import numpy as np
import pandas as pd
import pytest
from clinics import clinics
from scipy import stats

import missurv as ms

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")


def curve_test(data, seed, **options):
    fit = ms.grouped_km(data, time="time", event="event", by="arm", **options)
    return fit.curve_test(n_draws=200, seed=seed)["p"][0]


def low_risk(seed, ratio=1):
    rng, arm = np.random.default_rng(seed), np.repeat([0, 1], [20, 100])
    time, closes = rng.exponential(np.where(arm, 15, 15 / ratio)), rng.uniform(1, 3, 120)
    return pd.DataFrame({"time": np.minimum(time, closes), "event": time <= closes, "arm": arm})


def test_size_and_power_with_few_events():
    rejected = sum(curve_test(low_risk(seed), seed) < 0.05 for seed in range(200))
    assert rejected <= stats.binom.ppf(0.99, 200, 0.05)
    assert sum(curve_test(low_risk(seed, 8), seed) < 0.05 for seed in range(20)) >= 15


def test_size_with_ten_clinics():
    p = np.array([curve_test(clinics(x, 10, 400), x, cluster="clinic") for x in range(150)])
    assert (p < 0.05).sum() <= stats.binom.ppf(0.99, 150, 0.05)
