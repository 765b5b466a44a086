"""The speed and memory of `competing_cox`, against PyPI's survival and R's mets."""

import argparse
import math

import numpy as np
import pandas as pd
from harness import compare, report, time_python, time_r

ROWS = 1_000_000
TERMS = [f"x{j}" for j in range(10)]
FORMULA = " + ".join(TERMS)
PHREG = f"for (k in 1:2) vcov(phreg(Surv(time, status == k) ~ {FORMULA}, data = data))"


def cohort(rows):
    """Untied times in no order. Half of the rows fail, and 40% of the causes are unknown."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((rows, len(TERMS)))
    x[:, 5:] = x[:, 5:] > 0
    beta = np.array([np.linspace(-0.3, 0.3, len(TERMS)), np.linspace(0.4, -0.2, len(TERMS))])
    latent = (rng.exponential(size=(rows, 2)) / np.exp(x @ beta.T)) ** np.array([1, 1 / 1.5])
    censoring = rng.exponential(0.5, rows)
    event = latent.min(axis=1) <= censoring
    status = event * (latent.argmin(axis=1) + 1)
    return pd.DataFrame(x, columns=TERMS).assign(
        time=np.minimum(latent.min(axis=1), censoring),
        status=status,
        masked=np.where(event & (rng.random(rows) < 0.4), np.nan, status),
    )


def likelihood(data):
    import missurv as ms

    return ms.competing_cox(data, FORMULA, time="time", cause="masked").summary()


def with_indicators(data):
    return data.assign(**{f"cause{k}": (data["status"] == k).astype(int) for k in (1, 2)})


def survival_coxph(data):
    from survival import coxph

    for k in (1, 2):
        coxph(f"Surv(time, cause{k}) ~ {FORMULA}", data=data, ties="breslow", robust=True)


def comparisons(rows):
    data = cohort(rows)
    full = data.drop(columns="masked")
    ours = time_python(likelihood, data.drop(columns="status"))
    peers = [
        (time_python(survival_coxph, full, setup=with_indicators, peer="survival", repeats=2), 0.5),
        (time_r("mets_phreg", PHREG, full, packages=["survival", "mets"], repeats=1), math.inf),
    ]
    for peer, max_ratio in peers:
        yield compare("likelihood, 40% unknown", ours, peer, max_ratio=max_ratio, max_mb=2500)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="only the default size is saved")
    rows = parser.parse_args().rows
    report("causes", comparisons(rows), save=rows == ROWS)
