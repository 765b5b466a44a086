"""What `ms.impute` takes, gives back and refuses."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")
FORMULA = "x + z + g + b"
QUICK = {"time": "t", "event": "d", "n_imputations": 2, "n_sweeps": 5, "seed": 1}


def cohort(n=150):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.integers(20, 80, n) * 1.0, "z": rng.normal(size=n)})
    data = data.assign(g=rng.choice(list("abc"), n), b=rng.integers(2, size=n) * 1.0)
    data["t"] = np.ceil(rng.exponential(100 * np.exp(-0.5 * data["z"] - 0.5 * data["b"])))
    data["cause"] = rng.choice(3, n)
    data = data.assign(d=data["cause"] > 0, site=rng.choice(["n", "s"], n), note="kept")
    return data.assign(**{x: data[x].mask(rng.random(n) < 0.2) for x in "xgb"})


DATA = cohort()


def impute(data=DATA, formula=FORMULA, **options):
    return ms.impute(data, formula, **QUICK | options)


def test_only_the_gaps_change():
    data = DATA.set_axis([f"p{j // 2}" for j in range(len(DATA))]).assign(other=np.nan)
    before = data.copy()
    tables = impute(data, n_imputations=3)
    assert len(tables) == len(list(tables)) == 3 and len(tables[1:]) == 2
    for table in tables:
        assert table[list("xgb")].notna().all().all()
        assert_frame_equal(table.where(data.notna().to_numpy()), data)
    assert not tables[0].equals(tables[-1])
    assert_frame_equal(data, before)
    edited = tables[0]
    edited.iloc[0, 0] = -1
    assert tables[0].iloc[0, 0] != -1


DTYPES = [
    {"x": "Float64", "g": "string", "b": "boolean"},
    {"x": "float32", "g": "category", "b": "Int8"},
    {"x": "double[pyarrow]", "g": "string[pyarrow]", "b": "bool[pyarrow]"},
    {"x": object, "g": object, "b": object},
    {"x": "UInt8"},
    {"x": "int64[pyarrow]"},
]


@pytest.mark.parametrize("dtypes", DTYPES, ids=str)
def test_dtypes_are_kept_and_do_not_change_the_values(dtypes):
    data = DATA.astype(dtypes)
    found, expected = impute(data)[0], impute()[0]
    assert found.dtypes.equals(data.dtypes)
    assert list(found["g"]) == list(expected["g"])
    assert list(found["b"].astype(float)) == list(expected["b"])
    whole = data["x"].dtype.kind in "iu"
    assert_allclose(found["x"].astype(float), expected["x"].round(0 if whole else 9), rtol=1e-6)


def test_durations_and_other_tables():
    polars = pytest.importorskip("polars")
    expected = impute()[0]["x"]
    days = DATA.assign(**{x: pd.to_timedelta(DATA[x], unit="D") for x in "xt"})
    found = impute(days)[0]
    assert found.dtypes.equals(days.dtypes)
    assert_allclose(found["x"] / pd.Timedelta(days=1), expected, atol=1e-4)
    assert_allclose(impute(polars.from_pandas(DATA))[0]["x"], expected)


def test_order_names_and_units_do_not_matter():
    expected = impute(weights="t", cluster="cause", models={"x": "normal"})[0]
    data = DATA.sample(frac=1, random_state=0).eval("x = 1e9 + 1e6 * x").eval("z = z / 1e9")
    data = data.rename(columns={"x": "cd4 count", "g": "class"})
    options = {"weights": "t", "cluster": "cause", "models": {"cd4 count": "normal"}}
    found = impute(data, "`cd4 count` + z + `class` + b", **options)[0].sort_index()
    assert_allclose((found["cd4 count"] - 1e9) / 1e6, expected["x"], rtol=1e-6)
    assert found["class"].equals(expected["g"])


def test_codes_for_events_and_unknown_values():
    data = DATA.fillna({"g": "?", "x": -99}).assign(d=np.where(DATA["d"], "Dead", "Alive"))
    found = impute(data, event_values=["Dead"], unknown_labels=["?", -99])[0]
    assert_frame_equal(found.drop(columns="d"), impute()[0].drop(columns="d"))
    assert found["d"].equals(data["d"])


def test_rows_that_are_left_out_keep_their_place_and_their_gaps():
    data = DATA.assign(w=(DATA.index >= 10) * 2.0, site=DATA["site"].mask(DATA.index >= 145))
    with pytest.warns(ms.FitWarning, match="Dropped 5 rows"):
        found = impute(data, weights="w", strata="site", incomplete_rows="drop")[0]
    assert_frame_equal(found[10:145], impute(data[10:145], strata="site")[0])
    assert_frame_equal(found.drop(range(10, 145)), data.drop(range(10, 145)))


def test_the_seed_alone_settles_the_answer():
    with joblib.parallel_config("threading"):
        assert_frame_equal(impute(n_jobs=2, n_imputations=4)[1], impute()[1])
    drawn = impute(seed=None)
    assert_frame_equal(impute(seed=drawn.diagnostics["seed"])[0], drawn[0])
    assert not impute(seed=2)[0].equals(impute()[0])


def test_nothing_missing_gives_copies():
    tables = impute(formula="z + site")
    assert_frame_equal(tables[1], DATA)
    assert "Nothing" in repr(tables) and tables.summary().empty


def test_no_complete_row_is_needed():
    data = cohort(400)
    for j, name in enumerate("xzb"):
        data.loc[j::3, name] = np.nan
    assert impute(data)[0][list("xzgb")].notna().all().all()


def test_default_models():
    data = DATA.assign(
        s=np.exp(2 * DATA["z"]), k=DATA["cause"].sample(frac=1, random_state=0).array
    )
    data.loc[:20, ["s", "k"]] = np.nan
    found = impute(data.eval("x = x - 50"), "x + s + g + b + C(k)").diagnostics["models"]
    assert found == {"x": "normal", "s": "lognormal"} | dict.fromkeys("gbk", "categorical")
    table = impute(data, "k", models={"k": "categorical"})[0]
    assert set(table["k"]) == {0, 1, 2}


def test_imputations_stay_where_the_formula_is_defined():
    data = DATA.eval("x = x - 19.5")
    options = {"models": {"x": "normal"}, "n_imputations": 5}
    assert all((x["x"] > 0).all() for x in impute(data, "log(x)", **options))
    assert all(
        x["x"].between(0, 61).all() for x in impute(data, "pd.cut(x, [0, 30, 61])", **options)
    )
    spline = "bs(x, knots=[30], lower_bound=0, upper_bound=61)"
    assert all(x["x"].between(0, 61).all() for x in impute(data, spline, **options))


def test_a_level_without_failures_is_imputed_sensibly():
    data = DATA.copy()
    data.loc[data.index[~data["d"] & data["g"].notna()][:3], "g"] = "rare"
    tables = impute(data, n_imputations=10)
    assert np.mean([(x["g"][data["g"].isna()] == "rare").mean() for x in tables]) < 0.1


def test_competing_risks_pool():
    tables = impute(event=None, cause="cause")
    assert "cause-specific" in repr(tables)
    fits = [ms.competing_cox(x, FORMULA, time="t", cause="cause", ties="efron") for x in tables]
    assert (ms.pool(fits).summary()["share_imputed"] > 0).all()


def test_it_shows_itself():
    data = DATA.replace({"g": {"a": "<b>$a_$"}})
    tables = pickle.loads(pickle.dumps(impute(data, tilt={"c": 1}, tilt_on="g")))
    assert "+1 for g = c" in " ".join(repr(tables).split()) and "<b>" not in tables._repr_html_()
    first = tables.summary().iloc[0]
    assert first["seen"] == pytest.approx(DATA["x"].mean())
    assert first["imputed"] == pytest.approx(np.mean([x["x"][DATA["x"].isna()] for x in tables]))
    assert tables.diagnostics["unknown"] == DATA.isna().any(axis=1).sum()
    ax = tables.plot(labels={"x": "Age"})
    assert len(ax.figure.axes) == 3 and ax.get_title("left").startswith("Age")
    ax.figure.canvas.draw()
    ax = tables.plot_convergence("x")
    ends = [line.get_ydata()[-1] for line in ax.lines[:2]]
    own = [x["x"][DATA["x"].isna()] for x in tables]
    assert_allclose(ends, np.mean(np.log(own) if first["model"] == "lognormal" else own, axis=1))
    pyplot.close("all")


def test_rows_unlike_the_seen_ones_need_no_long_chain():
    rng = np.random.default_rng(1)
    z = rng.normal(size=1000)
    x, gap = 2 * z + rng.normal(size=1000), z < 0
    data = pd.DataFrame({"t": rng.exponential(size=1000), "d": 1, "z": z})
    tables = impute(data.assign(x=np.where(gap, np.nan, x)), "x + z", n_imputations=10)
    assert tables.summary()["imputed"].item() == pytest.approx(x[gap].mean(), abs=0.3)


def test_a_tilt_needs_no_long_chain():
    # If the seen values are N(0, 1) and the tilt is 1, the missed ones are N(-1, 1).
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"t": rng.exponential(size=2000), "d": 1, "x": rng.normal(size=2000)})
    data.loc[400:, "x"] = np.nan
    found = impute(data, "x", n_imputations=10, tilt=1).summary()
    assert found["imputed"].item() == pytest.approx(-1, abs=0.2)


def test_chains_that_are_still_moving_warn():
    rng = np.random.default_rng(1)
    x = rng.normal(size=1500)  # the start knows nothing of a square
    data = pd.DataFrame({"t": rng.exponential(np.exp(-(x**2))), "d": 1, "x": x})
    data.loc[300:, "x"] = np.nan
    with pytest.warns(ms.FitWarning, match="still moving in .*coefficient of I"):
        tables = impute(data, "I(x**2)", n_imputations=10)
    assert not tables.diagnostics["converged"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"formula": "ns(x, 3)"}, "would each have their own"),
        ({"formula": "center(x) * z"}, "would each have their own"),
        ({"formula": "z", "tilt": 1}, "'tilt' had no effect"),
        ({"n_sweeps": 2}, "too few"),
        (
            {"data": DATA.assign(z=DATA["z"].where(DATA["x"].isna())), "formula": "x + z"},
            "together",
        ),
        (
            {"data": DATA.assign(x=DATA["x"].mask(DATA["site"] == "s")), "formula": "x + site"},
            r"Where 'x' is seen, 'site\[T.s\]' is constant",
        ),
    ],
)
def test_doubts(options, said):
    with pytest.warns(ms.FitWarning, match=said):
        impute(**options)


@pytest.mark.parametrize("formula", ["x + ns(z, 3)", "ns(x, knots=[50], boundary_knots=[20, 80])"])
def test_a_coding_that_the_gaps_cannot_move_gives_no_warning(formula):
    assert not impute(formula=formula).diagnostics["warnings"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"id": "site"}, "observed="),
        ({"data": DATA.replace({"cause": {2: np.nan}}), "cause": "cause"}, "'cause'.*observed="),
        ({"data": DATA.assign(t=DATA["x"])}, "'t' is empty.*observed="),
        ({"event": None}, "Name the outcome"),
        ({"data": DATA.assign(d=0)}, "No row is a failure"),
        ({"formula": "xx"}, "Did you mean 'x'"),
        ({"formula": "1"}, "no terms"),
        ({"formula": "x + I(x.rank())"}, "depends on the other rows"),
        ({"formula": "x + I(2 * x)"}, "collinear"),
        ({"formula": "x + y", "data": DATA.eval("y = 2 * x")}, "'y' is constant, or collinear"),
        ({"formula": "x + site", "strata": "site"}, "collinear"),
        ({"strata": "g"}, "'g' is empty"),
        ({"data": DATA.assign(x=np.nan)}, "empty in every row"),
        ({"data": DATA.replace({"b": {0: np.nan}})}, "'b' is 1.0 wherever it is seen"),
        ({"data": DATA.assign(x=DATA["z"].where(DATA.index < 4) ** 2)}, "seen in only 4 rows"),
        ({"data": DATA.astype({"x": object}).replace({"x": {DATA["x"].max(): "7,5"}})}, "'7,5'"),
        ({"models": "normal"}, "is a mapping"),
        ({"models": {"site": "normal"}}, "neither the formula nor auxiliary"),
        ({"models": {"x": "norm"}}, "Did you mean 'normal'"),
        ({"models": {"g": "normal"}}, "is a factor"),
        ({"models": {"b": "lognormal"}}, "needs positive"),
        ({"data": cohort(600).eval("x = x + z"), "models": {"x": "categorical"}}, "limit of 500"),
        ({"auxiliary": "t"}, "is the outcome"),
        ({"auxiliary": "sight"}, "Did you mean 'site'"),
        ({"tilt": 1}, "with tilt_on="),
        ({"tilt": 1, "tilt_on": "z"}, "no gaps to impute"),
        ({"tilt": 1, "tilt_on": "g"}, "Say which to tilt"),
        ({"tilt": {50: 1}, "tilt_on": "x"}, "is a number"),
        ({"tilt": 2, "tilt_on": "x"}, "for each unit of 'x'"),
        ({"tilt": "a", "tilt_on": "x"}, "not a log odds ratio"),
        ({"n_imputations": 1}, "at least 2"),
        ({"n_imputations": 10**7}, "past the limit"),
        ({"n_sweeps": 0}, "at least 1"),
    ],
)
def test_bad_input_is_named(options, said):
    with pytest.raises(ms.DataError, match=said):
        impute(**options)


def simulated(n, seed=1, **design):
    data = ms.simulate.missing_covariate(n, seed=seed, **design)
    return data.drop(columns="x_true").rename(columns={"time": "t", "event": "d"})


def test_a_skewed_number_is_doubted_until_its_scale_is_changed():
    data = simulated(4000, skewed=True)
    with pytest.warns(ms.FitWarning, match="'x' is seen, it is too skewed for its normal model"):
        impute(data, "x + z")
    assert not impute(data.assign(u=np.log(data["x"] + 1.4)), "exp(u) + z").diagnostics["warnings"]


@pytest.mark.parametrize(
    "coding", [lambda x: x, lambda x: np.sign(x - 1)], ids=["number", "binary"]
)
def test_a_curved_relation_is_doubted_until_it_is_modelled(coding):
    data = simulated(1000)
    data = data.assign(x=coding(data["x"] + data["z"] ** 2), square=data["z"] ** 2)
    with pytest.warns(ms.FitWarning, match="'x' is seen, it follows 'z' in a curve"):
        impute(data, "x + z")
    assert not impute(data, "x + z", auxiliary="square").diagnostics["warnings"]


@pytest.mark.parametrize("missing", ["outcome", "event times z", "x"])
@pytest.mark.parametrize("n", [300, 5000])
def test_a_right_model_is_not_doubted(n, missing):
    for seed in range(3):
        data = simulated(n, seed, missing=missing)
        for x in (data["x"], np.exp(data["x"] / 2), (data["x"] + 0.3).round(), np.sign(data["x"])):
            assert not impute(data.assign(x=x), "x + z").diagnostics["warnings"]


def test_a_skewed_term_of_a_lognormal_column_gets_more_sweeps():
    data = simulated(500, skewed=True).assign(x=lambda d: d["x"] + 1.4)
    plain, logged = (impute(data, x, n_sweeps=None).diagnostics for x in ("x + z", "log(x) + z"))
    needed = np.log(0.01) / np.log(data["x"].isna().mean())
    assert (plain["sweeps"], logged["sweeps"]) == (np.ceil(4 * needed), 10)
