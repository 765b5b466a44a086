"""Terms learnt from the fitted rows give the right prediction, or are refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import missurv as ms
from missurv.inputs.formulas import evaluate
from missurv.inputs.table import open_table

rng = np.random.default_rng(0)
N = 300
DATA = pd.DataFrame(
    {
        "x": np.sort(rng.normal(size=N)),
        "g": rng.choice(["a", "b"], N),
        "t": rng.exponential(size=N).round(1) + 0.1,
        "c": rng.choice([0, 1, 2], N),
    }
)
X = DATA["x"]
NEW = pd.DataFrame({"x": [0.4, 1.5, 2.0], "g": "b"})
LEARNT = {
    "I(x > x.median())": lambda x: x > X.median(),
    "I((x - x.mean()) / x.std())": lambda x: (x - X.mean()) / X.std(),
    "I(x > np.quantile(x, 0.9))": lambda x: x > X.quantile(0.9),
    "I(x / max(x))": lambda x: x / X.max(),
    "I(x - x[g == 'a'].mean())": lambda x: x - X[DATA["g"] == "a"].mean(),
    "np.digitize(x, x.quantile([0.3, 0.8]))": lambda x: np.digitize(x, X.quantile([0.3, 0.8])),
    "I(center(x) * center(x))": lambda x: (x - X.mean()) ** 2,
    "pd.cut(x, [-9, x.median(), 9], labels=False)": lambda x: x > X.median(),
}


def cox(formula, data=DATA, **options):
    return ms.competing_cox(data, formula, time="t", cause="c", **options)


def risk(formula, data=DATA):
    return ms.cif_regression(data, formula, time="t", cause="c", target=1, horizon=1)


@pytest.mark.parametrize("term", LEARNT)
def test_a_statistic_of_the_sample_is_kept(term):
    design = pickle.loads(pickle.dumps(evaluate(term, open_table(DATA))))
    assert_allclose(design.matrix[:, 1], LEARNT[term](X))
    assert_allclose(design.for_rows(open_table(NEW))[:, 1], LEARNT[term](NEW["x"]))


@pytest.mark.parametrize(
    "term",
    [
        "x.rank()",
        "I(x.rank(pct=True) > 0.99)",
        "pd.qcut(x, 4)",
        "pd.cut(x, 3, labels=False)",
        "np.cumsum(x)",
        "np.sort(x)",
        "np.arange(len(x))",
        "I(x - x.groupby(g).transform('mean'))",
    ],
)
def test_a_term_that_needs_the_other_rows_fits_but_does_not_predict(term):
    table = open_table(DATA)
    design = evaluate(term, table)
    with pytest.raises(ms.DataError, match="depends on the other rows"):
        design.for_rows(table)


def test_every_method_predicts_as_from_a_ready_made_column():
    term, ready = "I(x > x.median())", DATA.assign(high=1.0 * (X > X.median()))
    new = NEW.assign(high=1.0)
    pairs = [
        (cox(term).predict(new, 1), cox("high", ready).predict(new, 1)),
        (risk(term).predict(new), risk("high", ready).predict(new)),
        (risk(term).standardised("x", [-1, 1]), risk("high", ready).standardised("high")),
    ]
    for found, right in pairs:
        assert_allclose(found[["estimate", "se"]], right[["estimate", "se"]])


@pytest.mark.filterwarnings("ignore::missurv.FitWarning")
def test_a_response_model_keeps_the_median_time():
    data = DATA.assign(e=DATA["c"] > 0, c=DATA["c"].mask((DATA["c"] > 0) & (DATA.index % 4 == 0)))
    found, right = (
        cox("x", data, event="e", method="goetghebeur-ryan", response=f"x * I(t > {cut})").summary()
        for cut in ("t.median()", DATA["t"].median())
    )
    assert_allclose(found[["estimate", "se"]], right[["estimate", "se"]])


def test_a_computed_level_outside_the_fit_is_refused():
    design = evaluate("C(x // 2)", open_table(DATA))
    with pytest.raises(ms.DataError, match=r"is 25.0 in row 0, but its levels are"):
        design.for_rows(open_table(pd.DataFrame({"x": [50]})))
    with pytest.raises(ms.DataError, match=r"is nan in .* rows"):
        evaluate("pd.cut(x, [-1, 0, 9])", open_table(DATA))


def test_cr_is_the_natural_spline_with_one_column_fewer():
    found, right = (cox(x).predict(NEW, 1) for x in ("cr(x, df=4)", "ns(x, 3)"))
    assert_allclose(found[["estimate", "se"]], right[["estimate", "se"]], rtol=1e-6)
    assert len(evaluate("0 + cr(x, df=4)", open_table(DATA)).names) == 4
    assert len(cox("cc(x, df=4)").summary()) == 2 * 3
