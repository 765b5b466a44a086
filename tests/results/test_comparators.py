"""What the workbench's comparison, and predictions from a fit, rest on."""

import numpy as np
import pytest
import statsmodels.api as sm
from estimators import failures

import missurv as ms

GIVEN = {"time": "days", "event": "died", "cause": "cause", "target": "a", "horizon": 364}


@pytest.mark.parametrize("unknown_causes", [False, True])
def test_complete_case_incidence_is_a_logistic_regression_on_the_known(unknown_causes):
    data = failures()
    unknown = (data["died"] == 1) & data["cause"].isna()
    if not unknown_causes:
        data, unknown = data.assign(cause=data["cause"].mask(unknown, "b")), unknown & False
    failed = (data["died"] == 1) & (data["days"] <= 364)
    # As documented, a failure of unknown cause goes even if it came after the horizon.
    known = data[(failed | (data["days"] > 364)) & ~unknown]
    assert 50 < len(known) < len(data) - 20
    outcome = 1.0 * (failed[known.index] & (known["cause"] == "a"))
    glm = sm.GLM(outcome, sm.add_constant(known["age"]), sm.families.Binomial()).fit(cov_type="HC0")
    ours = ms.cif_regression(data, "age", **GIVEN, method="complete-case").summary()
    np.testing.assert_allclose(ours["estimate"], glm.params, rtol=1e-6)
    np.testing.assert_allclose(ours["se"], glm.bse, rtol=1e-6)


def test_predict_refuses_a_term_that_depends_on_the_other_rows():
    data = failures()
    fit = ms.cif_regression(data, "I(age.rank())", **GIVEN)
    with pytest.raises(ms.DataError, match=r"age\.rank\(\)"):
        fit.predict(data.head(3))
