"""A small cohort with every feature that `competing_cox` reads."""

import numpy as np
import pandas as pd

import missurv as ms

METHODS = ["likelihood", "nmar", "goetghebeur-ryan", "pseudo", "aipw", "complete-case"]
PATIENTS = pd.DataFrame({"x": [0, 1], "z": [-0.5, 1.0], "site": ["north", "south"]})


def cohort(n=400):
    """`cause` is "a", "b" or unknown. `three` adds a cause "c", which is always known."""
    rng = np.random.default_rng(4)
    x, z = rng.integers(0, 2, n), rng.standard_normal(n)
    rates = np.exp([0.3 * x - 0.4 * z, 1.2 * x + 0.8 * z, np.full(n, -1)])
    latent = rng.exponential(size=(3, n)) / rates
    time, kind = np.ceil(100 * latent.min(axis=0)), latent.argmin(axis=0)
    event, q = kind < 2, rng.random(n) < 0.3 + 0.35 * (kind == 1)
    cause = pd.Series(np.array(["a", "b", None])[kind]).where(rng.random(n) < 0.55 + 0.25 * q)
    other = event & (rng.random(n) < 0.2)
    marker = rng.standard_normal(n) + (kind == 1)
    columns = {
        "time": time,
        "start": np.floor(time * rng.uniform(0, 0.8, n)) * (rng.random(n) < 0.5),
        "event": event.astype(int),
        "cause": cause,
        "three": cause.mask(other, "c"),
        "x": x,
        "z": z,
        "site": rng.choice(["north", "south"], n),
        "q": np.where(event, q, np.nan),
        "grade": np.where(event, rng.choice(["I", "II", "III"], n), None),
        "marker": np.where(event, marker, np.nan),
        "w": rng.uniform(0.5, 2, n),
        "clinic": rng.integers(0, 8, n),
    }
    data = pd.DataFrame(columns)
    return data.assign(**{f"some_{x}": data[x].mask(rng.random(n) < 0.25) for x in ("q", "marker")})


def split(data):
    """Cut each subject's follow-up into two rows."""
    data = data.assign(id=data.index)
    middle = (data["start"] + data["time"]) / 2
    early = data.assign(time=middle, event=0, cause=None, three=None)
    return pd.concat([early, data.assign(start=middle)], ignore_index=True)


def fit(data, formula="x + z", **keywords):
    given = {"time": "time", "event": "event", "cause": "cause", "weights": "w", "ties": "breslow"}
    return ms.competing_cox(data, formula, **given | keywords)
