"""Simulated clinics in which every null hypothesis is true."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr


def clinics(seed, count, n, spread=0.8, correlation=0.15):
    """Make clinics of log-normal size. `arm` belongs to the clinic, and `z` partly so.

    Outcomes are tied within clinics by a normal copula, so the marginal models hold exactly: no
    term affects `time` or `cause`, and failure by `onset` 1 follows a logit in `x` and `arm`.
    """
    rng = np.random.default_rng([count, seed])
    sizes = rng.lognormal(0, spread, count)
    clinic = np.append(np.arange(count), rng.choice(count, n - count, p=sizes / sizes.sum()))
    shared, own = rng.normal(size=(4, count))[:, clinic], rng.normal(size=(4, n))
    uniform = ndtr(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    latent, closes = -3 * np.log(uniform[:3]), rng.uniform(1, 4, n)
    failed, x, arm = latent.min(axis=0) <= closes, rng.normal(size=n), clinic % 2
    early = uniform[3] < expit(x + 0.5 * arm - 0.5)
    return pd.DataFrame(
        {
            "clinic": clinic,
            "arm": arm,
            "x": x,
            "z": rng.normal(size=n) + 0.7 * rng.normal(size=count)[clinic],
            "time": np.minimum(latent.min(axis=0), closes),
            "event": 1 * failed,
            "cause": np.where(failed & (rng.random(n) < 0.8), latent.argmin(axis=0) + 1, np.nan),
            "onset": rng.uniform(size=n) + ~early,
            "kind": 1,
        }
    )
