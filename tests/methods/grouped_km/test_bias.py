"""The bound on a grid's bias, and the table that helps to choose one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import missurv as ms


def test_bound_by_hand():
    table = ms.bias_bound([1, 2], survival=[0.8, 0.4], uncensored=[0.5, 0.5])
    assert_allclose(table["absolute"], [0.1, 0.05])  # half of the first 0.2 can be hidden
    assert_allclose(table["relative"], [0.125, 0.125])


def test_the_bound_holds_and_refining_lowers_it():
    bounds = []
    for width in (364, 91, 7):
        cuts = np.arange(width, 729, width)
        table = ms.bias_bound(
            cuts, survival=lambda t: 0.61 ** (t / 364), uncensored=lambda t: 1 - t / 1092
        )
        grouped = ms.simulate.cohort_truth(cuts, grid=width).query("x == 0")["truth"]
        assert (grouped - table["survival"]).between(0, table["absolute"]).all()
        bounds.append(table["absolute"].iloc[-1])
    assert bounds[0] > bounds[1] > bounds[2] > 0


@pytest.mark.parametrize("survival", [[0.5, 0.6], [1.1, 0.5], [0.5], [0.5, -0.1], [0.5, np.nan]])
def test_a_survival_function_is_checked(survival):
    with pytest.raises(ms.DataError, match="survival"):
        ms.bias_bound([1, 2], survival=survival, uncensored=[1, 1])


def test_choose_grid_on_table_6_1():
    data = pd.read_csv(Path(__file__).parents[2] / "reference/egkm/table61.csv")
    table = ms.choose_grid(data, time="time", event="event", by="x", widths=[1, 7], horizon=7)
    assert table["effective_n"].tolist() == [6, 9]
    assert table["cells"].tolist() == [10, 4]
    assert_allclose(table["shift"], [0, 0.6 - 0.7 * 0.8], atol=1e-12)
    assert (table["shift"] <= table["bias_bound"] + 1e-12).all()
