"""Quoted names stay apart, and arithmetic outside I() is not dropped in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from missurv import DataError
from missurv.inputs.formulas import evaluate
from missurv.inputs.table import open_table

DATA = pd.DataFrame({"x": [1.0, 2, 4, 9], "z": [30.0, 10, 70, 20]})


@pytest.mark.parametrize("formula", ["x + x**2", "x^3", "log(x)**2", "z / x**2", "z * (x:z)**2"])
def test_a_power_of_one_term_is_refused(formula):
    with pytest.raises(DataError, match=r"Write a power as I\("):
        evaluate(formula, open_table(DATA))


@pytest.mark.parametrize("formula", ["x + x*x", "x:x", "x:z:x", "x - z", "x - 50"])
def test_an_operation_that_does_nothing_is_doubted(formula):
    evaluate(formula, table := open_table(DATA))
    assert len(table.doubts) == 1
    assert "I(" in table.doubts[0]


@pytest.mark.parametrize(
    "formula", ["(x + z)**2", "x*z", "x*(x + z)", "x*z - `x` + x - 1 + 1", "x/z + z"]
)
def test_the_algebra_of_terms_passes(formula):
    design = evaluate(formula, table := open_table(DATA))
    assert set(design.names) == {"Intercept", "x", "z", "x:z"}
    assert table.doubts == []


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("cd4+", "cd4-"),
        ("a b c", "a b"),
        ("a_b", "a b"),
        ("a", "e"),
        ("np", "Crohn's"),
        ("µg", "1"),
    ],
)
def test_quoted_names_stay_apart(a, b):
    formula = "scale(`{0}`) + scale(`{1}`) + ns(`{0}`, 2) + ns(`{1}`, 2) + np.log(`{0}` / `{1}`)"
    renamed = DATA.rename(columns={"x": a, "z": b})
    design = evaluate(formula.format(a, b), open_table(renamed))
    right = evaluate(formula.replace("`", "").format("x", "z"), open_table(DATA)).matrix
    assert design.names[2] == f"scale(`{b}`)"
    assert_allclose(design.matrix, right)
    assert_allclose(design.for_rows(open_table(renamed[2:3])), right[2:3], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "others"), [("log(x)", "log(x)"), ("x:z", "x:z"), ("Intercept", "x"), ("1", "x")]
)
def test_a_column_named_like_another_term_is_refused(name, others):
    table = open_table(DATA.assign(**{name: np.arange(4.0)}))
    with pytest.raises(DataError, match="name of another term"):
        evaluate(f"`{name}` + {others}", table)
