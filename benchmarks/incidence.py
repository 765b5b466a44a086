"""The speed and memory of `cif_regression`, against R's mets and a plain logistic regression."""

import argparse

import numpy as np
import pandas as pd
from harness import compare, report, time_python, time_r

ROWS = 1_000_000
HORIZON = 0.5
TERMS = [f"x{j}" for j in range(10)]
FORMULA = " + ".join(TERMS)
LOGIT_IPCW = f"vcov(logitIPCW(Event(time, status) ~ {FORMULA}, data, cause = 1, time = {HORIZON}))"


def cohort(rows):
    """Untied times in no order, and five normal and five binary covariates."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((rows, len(TERMS)))
    x[:, 5:] = x[:, 5:] > 0
    beta = np.array([np.linspace(-0.3, 0.3, len(TERMS)), np.linspace(0.4, -0.2, len(TERMS))])
    latent = rng.exponential(size=(rows, 2)) / np.exp(x @ beta.T)
    censoring = rng.exponential(1, rows)
    return pd.DataFrame(x, columns=TERMS).assign(
        time=np.minimum(latent.min(axis=1), censoring),
        status=(latent.min(axis=1) <= censoring) * (latent.argmin(axis=1) + 1),
    )


def ipcw(data, formula=FORMULA, method="ipcw"):
    import missurv as ms

    return ms.cif_regression(
        data, formula, time="time", cause="status", target=1, horizon=HORIZON, method=method
    ).summary()


def impute(data):
    return ipcw(data, " + ".join(TERMS[5:]), "impute")


def statsmodels_glm(data):
    import statsmodels.api as sm

    y = ((data["status"] == 1) & (data["time"] <= HORIZON)).astype(float)
    model = sm.GLM(y, sm.add_constant(data[TERMS]), sm.families.Binomial())
    return model.fit(cov_type="HC0").bse


def comparisons(rows):
    data = cohort(rows)
    ours = time_python(ipcw, data)
    peers = [
        (time_r("mets_logitIPCW", LOGIT_IPCW, data, packages=["survival", "mets"], repeats=1), 0.1),
        (time_python(statsmodels_glm, data, peer="statsmodels", repeats=2), 1),
    ]
    for peer, max_ratio in peers:
        yield compare("ipcw, ten covariates", ours, peer, max_ratio=max_ratio, max_mb=2000)
    # Ten times the rows cost 12 times as much at n log n, and 100 times at n squared.
    large, small = (time_python(impute, x) for x in (data, data[: rows // 10]))
    yield compare("impute, 32 cells, against a tenth", large, small, max_ratio=15, max_mb=2000)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="only the default size is saved")
    rows = parser.parse_args().rows
    report("incidence", comparisons(rows), save=rows == ROWS)
