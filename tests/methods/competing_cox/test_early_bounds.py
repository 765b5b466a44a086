"""Before the first failure, a prediction has an exact bound and not an interval of no width."""

import numpy as np
import pandas as pd
import pytest

import missurv as ms


def test_a_typical_patient_gets_the_binomial_bound():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"time": 1 + rng.exponential(size=80), "x": rng.normal(size=80)})
    data["cause"] = rng.integers(0, 3, 80)
    fit, none_in_80 = ms.competing_cox(data, "x", time="time", cause="cause"), 1 - 0.025 ** (1 / 80)
    early = fit.predict({"x": data["x"].mean()}, times=[0, 0.5])
    assert (early[["estimate", "lower"]] == 0).all(axis=None)
    assert early["upper"].tolist() == pytest.approx([0, none_in_80] * 2)
    assert fit.baseline_hazard(0.5)["upper"].tolist() == pytest.approx([-np.log1p(-none_in_80)] * 2)
