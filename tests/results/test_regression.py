"""What a regression draws, and the curves, tests and residuals behind it.

The values from R are of `survival::coxph` on pbc, with `robust=TRUE` for intervals and tests.
"""

import numpy as np
import pandas as pd
import pytest
from estimators import ESTIMATORS
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import missurv as ms
from missurv.views.effect_axes import effect_limits

NAMED = {x.name: x for x in ESTIMATORS}
REGRESSIONS = pytest.mark.parametrize(
    "est", [NAMED["competing_cox"], NAMED["cif_regression"]], ids=lambda x: x.name
)
PBC = ms.datasets.load("pbc")
NUMBERS = ["estimate", "lower", "upper"]


def cox(formula, data=PBC, **given):
    given = {"ties": "breslow"} | given
    return ms.competing_cox(data, formula, time="time", cause="event", **given)


def axes():
    return Figure(layout="constrained").subplots()


def texts(ax):
    return [x.get_text().replace("\n", " ") for x in ax.texts]


@REGRESSIONS
def test_the_forest_prints_and_draws_the_table(est):
    fit, ax = est.fit(), axes()
    assert fit.plot(ax, labels={"ward": "Unit"}) is ax and ax.get_legend() is None
    cells = fit.table(labels={"ward": "Unit"}).to_frame()
    printed = list(zip(texts(ax)[::2], texts(ax)[1::2], strict=True))
    rows = list(zip(cells["Characteristic"], cells.filter(like="CI").iloc[:, 0], strict=True))
    assert [x for x in printed if x in rows] == rows and ("Unit: a", "Reference") in rows
    drawn = [x[:, 0] for bars in ax.collections for x in bars.get_segments() if len(x)]
    assert_allclose(drawn, fit.effects()[["lower", "upper"]])


@REGRESSIONS
def test_one_cause_or_horizon_can_be_chosen(est):
    fit, key = est.fit(), est.keys[0]
    last, every = fit.summary()[key].iloc[-1], fit.table().to_frame()
    table = fit.table(**{key: last})
    assert (table.to_frame().to_numpy() == every.iloc[-3:, 1:].to_numpy()).all()
    assert str(last).removesuffix(".0") in table.title
    assert texts(fit.plot(axes(), **{key: last}))[3::2] == list(table.to_frame().iloc[:, 3])
    with pytest.raises(ms.DataError, match=f"{key} names 7"):
        fit.table(**{key: 7})
    with pytest.raises(ms.DataError, match=f"Use {key}="):
        fit.plot(axes(), **{"horizon" if key == "cause" else "cause": 1})


def test_a_lone_cause_is_not_named_and_its_method_is_plain():
    fit = cox("sex")
    assert not any("ause" in x for x in texts(fit.plot(axes())))
    assert "Method: Cox regression (Breslow" in fit.table().notes[-1]
    assert "informative" not in repr(fit) + repr(ms.pool([fit, fit]))
    assert "informative partial" in repr(NAMED["competing_cox"].fit())


def test_a_wild_interval_is_cut_short_with_arrows():
    lower, upper = np.array([0.5, 0, 1e-9, np.nan]), np.array([20, np.inf, 1e9, np.nan])
    assert_allclose(effect_limits(lower, upper, True), [0.1, 20], rtol=0.31)
    ax = cox("sex + I(age / 1000)").plot(axes())
    assert ax.get_xlim()[1] < 20 and ">" in [x.get_marker() for x in ax.lines]


def test_each_measure_has_its_own_axes():
    fit = NAMED["cif_regression"].fit(link=["log", "identity"])
    ratios, differences = fit.plot(axes(), shown_in="weeks").figure.axes
    assert (ratios.get_xscale(), differences.get_xlabel()) == ("log", "Risk difference, %")
    assert "By 52 weeks" in texts(differences)
    bar = differences.collections[0].get_segments()[-1][:, 0]
    assert_allclose(bar, 100 * fit.effects()[["lower", "upper"]].iloc[-1])


def test_a_spline_curve_and_its_test_agree_with_r():
    fit = cox("ns(age, 3) + sex + log(bili)")
    r = [[0.391094353, 0.220868904, 0.692513932], [1.910996897, 1.084451350, 3.367517722]]
    assert_allclose(fit.effect_curve("age", [35, 70], reference=50)[NUMBERS], r, rtol=1e-6)
    for name in ("age", "ns(age,3)"):
        assert_allclose(fit.joint_test(name)[["statistic", "df"]], [[27.8859368, 3]], rtol=1e-6)
    curve = fit.effect_curve("age")
    assert_allclose(curve.loc[curve["value"] == PBC["age"].median(), NUMBERS], [[1, 1, 1]])
    doubled = fit.effect_curve("bili", 2, reference=1)["estimate"]
    assert_allclose(doubled, 2 ** fit.summary()["estimate"].iloc[-1])


@pytest.mark.filterwarnings("ignore:The p-value")
def test_a_curve_in_an_interaction_agrees_with_r():
    fit = cox("ns(age, 3) * sex")
    curve = fit.effect_curve("age", [35, 70], reference=50, at={"sex": "male"})
    r = [[1.061212445, 0.371071132, 3.034921760], [3.101999926, 1.244566684, 7.731529110]]
    assert_allclose(curve[NUMBERS], r, rtol=1e-6)
    tests = fit.joint_test().set_index("term")
    assert tests["df"].to_dict() == {"age": 6, "sex": 4, "age:sex": 3}
    assert tests.loc["age", "statistic"] == pytest.approx(28.69342697)
    legend = fit.plot_effect("age", axes()).get_legend()
    assert [x.get_text() for x in legend.get_texts()] == ["Sex: female", "Sex: male"]


@REGRESSIONS
def test_a_linear_term_has_the_curve_of_its_coefficient(est):
    fit = est.fit()
    curve, effects = fit.effect_curve("age", 61, reference=60), fit.effects()
    assert_allclose(curve[NUMBERS], effects.loc[effects["term"] == "age", NUMBERS])


@pytest.mark.parametrize("term", ["ns(age, 3)", "poly(age, 2)", "(age + I(age**2)) * sex"])
def test_a_basis_is_drawn_as_a_curve_and_never_as_ratios(term):
    fit = cox(f"{term} + sex")
    forest, panel = fit.plot(axes()).figure.axes
    assert sum(len(x) > 0 for x in forest.collections[0].get_segments()) == 1
    assert list(fit._by_line().query("kind == 'estimate'")["name"]) == ["Sex: male"]
    x, y = panel.lines[0].get_data()
    assert_allclose(y, fit.effect_curve("age")["estimate"][: len(x)])
    assert "Joint test" in panel.get_title() and "reference: 51" in panel.get_xlabel()
    assert len(fit.plot(axes(), curves=False).figure.axes) == 1


def test_bad_curves_are_refused_or_doubted():
    fit = cox("ns(age, 3) + sex + I(bili.rank())")
    for given, cause in [
        ({"variable": "sex"}, "numeric column"),
        ({"variable": "age", "reference": "old"}, "reference must be finite"),
        ({"variable": "age", "at": {"sex": "male"}}, "no interaction"),
        ({"variable": "bili"}, "depends on the other rows"),
    ]:
        with pytest.raises(ms.DataError, match=cause):
            fit.effect_curve(**given)
    with pytest.warns(ms.FitWarning, match="extrapolation"):
        fit.effect_curve("age", reference=5)
    with pytest.raises(ms.DataError, match="Did you mean 'age'"):
        fit.joint_test("aeg")


@pytest.mark.parametrize(
    ("ties", "last", "squares"),
    [
        ("breslow", [0.0143395072, 1.1090958347], [1.5202565018, 294.666469567]),
        ("efron", [0.0143466429, 1.1093905118], [1.5200060418, 294.867247810]),
    ],
)
def test_scaled_residuals_agree_with_r(ties, last, squares):
    table = cox("age + log(bili)", ties=ties).schoenfeld_residuals()
    by_term = table.groupby("term")["residual"]
    assert_allclose(by_term.last(), last, rtol=1e-6)
    assert_allclose(by_term.agg(lambda x: x @ x), squares, rtol=1e-6)
    assert_allclose(PBC.loc[table["row"], "time"], table["time"])


def test_residuals_of_unknown_causes_carry_their_shares():
    fit = NAMED["competing_cox"].fit(method="pseudo")
    table = fit.schoenfeld_residuals()
    shares = table[table["term"] == "age"].pivot(index="row", columns="cause", values="share")
    assert_allclose(shares.loc[fit.posterior().index], fit.posterior())
    assert_allclose(shares.sum(axis=1), 1)


def test_the_residual_plot_is_thinned_and_its_smooth_finds_a_trend():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=6000)
    data = pd.DataFrame({"x": x, "time": 365.25 * rng.weibull(1 + 0.5 * x), "event": 1})
    fit = cox("x", data, censored=None)
    ax = fit.plot_schoenfeld(axes(), time_unit="days", shown_in="years")
    assert len(ax.collections[0].get_offsets()) == 1000 and ax.get_xlabel() == "Time (years)"
    assert "p < 0.001" in ax.get_title() and "1 in 6" in ax.get_title()
    table = fit.schoenfeld_residuals()
    rank = np.linspace(0, 3, len(table))  # a natural spline, from truncated powers
    cubes = [(rank - knot).clip(0) ** 3 / (3 - knot) for knot in range(3)]
    basis = np.column_stack([rank**0, rank, cubes[0] - cubes[2], cubes[1] - cubes[2]])
    fitted = basis @ np.linalg.lstsq(basis, table["residual"], rcond=None)[0]
    years, smooth = ax.lines[0].get_data()
    assert_allclose(smooth, np.interp(years, table["time"] / 365.25, fitted), atol=1e-8)
    assert smooth[0] < 0 < smooth[-1]


def test_only_the_cloglog_link_has_hazard_ratios():
    fit = NAMED["cif_regression"].fit(link="cloglog")
    assert_allclose(fit.hazard_ratios()["hazard_ratio"], fit.effects()["estimate"])
    with pytest.raises(ms.DataError, match=r"odds ratio: use effects\(\)"):
        NAMED["cif_regression"].fit().hazard_ratios()


def test_horizons_are_drawn_in_the_readers_words():
    fit = NAMED["cif_regression"].fit(formula="ns(age, 2) + ward + late", data=with_late())
    ax = fit.plot_horizons(axes(), labels={"ward": "Unit"}, shown_in="weeks")
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["Unit: b", "Late"]
    assert ax.get_xlabel() == "Horizon (weeks)" and ax.lines[0].get_xdata()[-1] == 52


def with_late():
    data = NAMED["cif_regression"].table()
    return data.assign(late=np.arange(len(data)) % 2)


def test_users_text_stays_text():
    odd = "$a_{$"
    fit = NAMED["competing_cox"].fit(formula="ns(age, 2) * ward")
    fit = fit.labelled({"age": odd, "ward": odd, "cause": odd, "days": odd})
    for draw in (fit.plot, fit.plot_schoenfeld):
        figure = draw(axes(), title=odd).figure
        found = figure.findobj(lambda x: hasattr(x, "get_parse_math") and odd in x.get_text())
        assert found and not any(x.get_parse_math() for x in found)
