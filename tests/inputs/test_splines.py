"""Natural splines against R's splines::ns."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from missurv import DataError
from missurv.inputs.formulas import evaluate
from missurv.inputs.splines import natural_spline
from missurv.inputs.table import open_table

FITTED = [0.5, 1, 1.5, 2, 3, 4.5, 7, 11, 12]
NEW = [-3, 2.5, 8, 20]
# predict(ns(FITTED, ...), NEW) in R
FROM_R = {
    "ns(x, 1)": [[-0.2440211339], [0.139440648], [0.5229024298], [1.3595463176]],
    "ns(x, df=3)": [
        [0.5343226767, -1.3491647586, 0.8148420819],
        [-0.1227762567, 0.5655558117, -0.3410786489],
        [0.435710183, 0.3508652875, 0.1313147647],
        [-1.6600953485, 0.5917407551, 2.0683545935],
    ],
    "ns(x, knots=[5, 2], boundary_knots=[1, 10])": [
        [0.7325794358, -1.904706533, 1.1721270972],
        [-0.1191867766, 0.5390522859, -0.3313238426],
        [0.2902022145, 0.3476964645, 0.3398790988],
        [-2.5968992248, 0.7519379845, 2.8449612403],
    ],
    "ns(x, 2, boundary_knots=[1, 10])": [
        [-0.9237604307, 0.5038693258],
        [0.318947598, -0.1588199019],
        [0.4501337955, 0.3980190521],
        [-0.7201747735, 3.2110044219],
    ],
    "ns(x, 3, intercept=True)": [
        [-1.3175757478, 0.7764475887, -0.4355681595],
        [0.1005244283, 0.4821295951, -0.2568892427],
        [0.3440528752, 0.3573393328, 0.2443392762],
        [-1.3325201563, 0.4037403771, 1.9442432031],
    ],
}


def table(x):
    return open_table(pd.DataFrame({"x": x}))


@pytest.mark.parametrize("term", FROM_R)
def test_new_rows_get_the_basis_of_r(term):
    design = pickle.loads(pickle.dumps(evaluate(term, table(FITTED))))
    assert design.names[1] == f"{term}[1]"
    assert_allclose(design.for_rows(table(NEW))[:, 1:], FROM_R[term], atol=1e-9)


def test_the_array_function_is_the_same_basis():
    design = evaluate("ns(log(x), knots=[0.3, 1])", table(FITTED))
    x = np.log(FITTED)
    assert_allclose(design.matrix[:, 1:], natural_spline(x, [0.3, 1], [x.min(), x.max()]))


@pytest.mark.parametrize(
    ("term", "x", "words"),
    [
        ("ns(x, 4)", [0, 1, 1, 1, 1, 1, 2], "Tied values .* coincide at 1.0"),
        ("ns(x, 2)", [0, 0, 0, 0, 1, 2], "Tied values .* coincide at 0.0"),
        ("ns(x, 2)", [3, 3, 3], "two distinct"),
        ("ns(x, 2)", list("abc"), "column of numbers"),
        ("ns(x)", FITTED, "needs df or knots"),
        ("ns(x, 2.5)", FITTED, "df of ns"),
        ("ns(x, 1000000000)", FITTED, "too few values"),
        ("ns(x, 5, knots=[2])", FITTED, "give df=2, not 5"),
        ("ns(x, knots=[2, 40])", FITTED, "strictly between"),
        ("ns(x, knots=c(2, 4))", FITTED, r"list as \[1, 2\]"),
        ("ns(log(x - 0.5), 2)", FITTED, "not finite in row 0"),
    ],
)
def test_a_spline_that_cannot_be_built_says_why(term, x, words):
    with pytest.raises(DataError, match=words):
        evaluate(term, table(x))
