"""Unknown causes, when censoring depends on the covariates."""

import numpy as np
import pandas as pd
import pytest

import missurv as ms

COLUMNS = {"time": "time", "event": "event", "cause": "cause", "target": 1, "horizon": 1}


def cohort(n):
    """The site predicts both censoring and the cause. Causes are hidden by pure chance."""
    rng = np.random.default_rng(1)
    site, time = rng.integers(2, size=n), rng.exponential(size=n)
    cause = np.where(rng.random(n) < 0.1 + 0.8 * site, 1, 2)
    end = rng.exponential(1 / (0.05 + 1.5 * site))
    return pd.DataFrame(
        {
            "time": np.minimum(time, end),
            "event": time <= end,
            "cause": np.where((time <= end) & (rng.random(n) < 0.5), cause, np.nan),
            "site": site,
            "arm": rng.integers(2, size=n),
        }
    )


@pytest.mark.parametrize("method", ["ipcw", "impute"])
@pytest.mark.parametrize("censoring", ["strata(site)", "site", "kernel(site)"])
def test_a_variable_of_censoring_alone_does_not_bias_the_risk(censoring, method):
    fit = ms.cif_regression(
        cohort(20_000), "1", **COLUMNS, link="identity", censoring=censoring, method=method
    )
    row = fit.summary().iloc[0]
    assert abs(row["estimate"] - (1 - np.exp(-1)) / 2) < 3 * row["se"]


def test_a_variable_named_twice_counts_once():
    rows = cohort(2000)
    rows["copy"] = rows["site"]
    once, twice = (
        ms.cif_regression(rows, "arm", **COLUMNS, censoring=x).summary()[["estimate", "se"]]
        for x in ("strata(site)", "strata(site, copy)")
    )
    np.testing.assert_allclose(once, twice, rtol=1e-6)


def test_imputation_in_cells_is_weighting_in_strata():
    rows = cohort(2000)
    imputed, weighted = (
        ms.cif_regression(rows, "arm + site", **COLUMNS, **x).summary()[["estimate", "se"]]
        for x in ({"method": "impute"}, {"censoring": "strata(arm, site)"})
    )
    np.testing.assert_allclose(imputed, weighted, rtol=1e-6)


def test_a_variable_that_the_default_holds_is_not_called_left_out():
    rows = cohort(4000)
    rows.loc[(rows["site"] == 1) & (rows.index % 2 == 0), "cause"] = np.nan
    fit = ms.cif_regression(rows, "arm", **COLUMNS, censoring="strata(site)")
    assert not fit.diagnostics["warnings"]
    with pytest.warns(UserWarning) as caught:
        ms.cif_regression(rows, "arm", **COLUMNS, censoring="strata(site)", cause_model="arm")
    assert any("'site' is not in the model" in str(x.message) for x in caught)
