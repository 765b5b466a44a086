"""Formulas over awkward names, and the coding of new rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from missurv import DataError
from missurv.base.solver import orthonormal, refuse_aliased
from missurv.inputs.formulas import evaluate
from missurv.inputs.table import open_table

DATA = pd.DataFrame({"age": [1.0, 2, 4, 9], "sex": list("FMMF"), "site": [3.0, 1, 2, 1]})


@pytest.mark.parametrize("name", ["follow up", "cd4.count", "class", "décès", "log", "C"])
def test_awkward_names(name):
    design = evaluate(
        f"`{name}` + np.log(`{name}`)", open_table(DATA.rename(columns={"age": name}))
    )
    assert_allclose(design.matrix[:, 1:], np.column_stack([DATA["age"], np.log(DATA["age"])]))
    assert design.names[1] == name


def test_a_keyword_as_a_factor():
    table = open_table(DATA.rename(columns={"site": "class"}))
    design = evaluate("C(`class`)", table)
    assert design.names[2] == "C(`class`)[T.3]"
    assert_allclose(design.for_rows(table)[:, 2], [1, 0, 0, 0])


def test_new_rows_are_coded_as_at_fitting():
    design = evaluate("center(age) + sex + C(site)", open_table(DATA))
    assert design.names == ("Intercept", "center(age)", "sex[T.M]", "C(site)[T.2]", "C(site)[T.3]")
    assert_allclose(design.for_rows(open_table(DATA[2:3])), [[1, 0, 1, 1, 0]])
    for name, value in [("sex", "X"), ("site", 7)]:
        with pytest.raises(DataError, match=rf"'{name}' holds .*new to the fit.* row 2"):
            design.for_rows(open_table(DATA[2:3].assign(**{name: value})))


def test_a_categorical_sets_the_reference():
    data = DATA.assign(sex=pd.Categorical(DATA["sex"], ["X", "M", "F"]))
    assert evaluate("sex", open_table(data)).names == ("Intercept", "sex[T.F]")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("agee", "Did you mean 'age'"),
        ("age ~ sex", "right-hand side"),
        ("age +* (", "cannot be read"),
        ("log(age - 1)", "not finite in row 0"),
        ("nothing(age)", "cannot be evaluated"),
    ],
)
def test_bad_formulas(formula, words):
    with pytest.raises(DataError, match=words):
        evaluate(formula, open_table(DATA))


def test_a_collinear_term_is_named():
    design = evaluate("age + I(2 * age)", open_table(DATA))
    with pytest.raises(DataError, match=r"I\(2 \* age\)"):
        refuse_aliased(orthonormal(design.matrix, np.ones(4)), design.names)


def test_square_roots_need_no_prefix():
    table = open_table(pd.DataFrame({"cd4": [4.0, 9, 25]}))
    design = evaluate("sqrt(cd4)", table)
    assert design.matrix[:, 1].tolist() == [2, 3, 5]
    assert design.for_rows(open_table(pd.DataFrame({"cd4": [49]}))).tolist() == [[1, 7]]
