"""The table and the call that the tests of `cif_regression` share."""

import numpy as np
import pandas as pd
import pytest

import missurv as ms

WEIGHTING = ["ipcw", "ipcw-events", "ipcw-nonevents", "fine"]
IMPUTING = ["impute", "impute-model", "aipcw"]
METHODS = WEIGHTING + IMPUTING
LINKS = ["logit", "probit", "cloglog", "log", "identity", 2.5]

kernel_allowed = pytest.mark.filterwarnings(
    "ignore:.*(kernel imputation|bias from the smoothing):missurv.FitWarning"
)


def patients(n=300):
    """Whole times, so that causes and censorings tie with each other and with the horizons.

    `reported` hides some of the causes "a" and "b", but never "c".
    """
    rng = np.random.default_rng(0)
    x, g, site = rng.uniform(-1, 1, n), rng.integers(2, size=n), rng.choice(list("pqr"), n)
    rates = [0.07 * np.exp(0.3 * x + 0.3 * g), np.full(n, 0.04), np.full(n, 0.02)]
    latent = np.ceil(rng.exponential(1 / np.array([0.05 * np.exp(0.4 * g - 0.3 * x), *rates])))
    latent[0] = np.minimum(latent[0], 20) + 0.5
    cause = pd.Series(np.array([None, "a", "b", "c"])[latent.argmin(axis=0)], dtype=object)
    return pd.DataFrame(
        {
            "time": np.floor(latent.min(axis=0)),
            "event": cause.notna().astype(int),
            "cause": cause,
            "reported": cause.where((cause == "c") | (rng.random(n) < 0.7)),
            "x": x,
            "g": g,
            "site": site,
            "w": rng.integers(2, 9, n) / 4,
            "clinic": np.arange(n) % 30,
        }
    )


def fit(formula="x + g", data=None, **keywords):
    given = {"time": "time", "event": "event", "cause": "cause", "target": "a", "horizon": 8}
    return ms.cif_regression(patients() if data is None else data, formula, **given | keywords)
