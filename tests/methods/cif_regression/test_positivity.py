import pytest

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")


def test_a_cox_model_of_censoring_that_leaves_some_without_a_stand_in():
    """Nobody diagnosed after 1989 was followed for 120 months, but many were for 60."""
    data = ms.datasets.load("mgus2")
    given = {"time": "time", "event": "event", "cause": "cause", "target": "progression"}
    with pytest.warns(ms.FitWarning, match="stand in for only 91%"):
        ms.cif_regression(data, "age + sex", **given, horizon=120, censoring="dxyr")
    ms.cif_regression(data, "age + sex", **given, horizon=60, censoring="dxyr")
