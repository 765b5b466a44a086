"""A sweep's figure and paper table, and the table under a slider."""

import re

import numpy as np
import pytest
from estimators import ESTIMATORS, each
from matplotlib.figure import Figure

import missurv as ms

NAMED = {x.name: x for x in ESTIMATORS}


def panels(sweep, **options):
    figure = Figure()
    sweep.plot(figure.subplots(), **options)
    return sorted(figure.axes, key=lambda ax: -ax.get_position().y0)


def marks(ax):
    return [tuple(x.get_xydata()[0]) for x in ax.lines if x.get_marker() == "o"]


def test_the_figure_marks_where_the_difference_tips():
    sweep = NAMED["egkm"].fit().sensitivity([-5, -2, 0, 2])
    names = {"labels": {"arm": "Drug"}, "time_unit": "days", "shown_in": "weeks"}
    (ax,) = panels(sweep, times=364, **names)
    point = sweep.tipping_point(times=364)["below"][0]
    assert marks(ax) == [pytest.approx((point, 0))]
    assert ax.get_title("left").startswith("Drug: b minus a, at 52 weeks")
    assert "(Drug: b)" in ax.get_xlabel()
    drawn, gaps = dict(ax.lines[0].get_xydata()), sweep.contrast(times=364)
    assert [drawn[x] for x in gaps["tilt"]] == pytest.approx(100 * gaps["estimate"].to_numpy())
    cells = sweep.paper_table(364, **names).to_frame()
    assert list(cells.iloc[-1]) == ["Tipping point", "", "", f"\N{MINUS SIGN}{-point:.2f}"]


def test_estimates_tip_against_a_null():
    sweep = NAMED["egkm"].fit().sensitivity([-3, 0, 3])
    found = sweep.tipping_point(times=364, null=0.7)[["below", "above"]].to_numpy()
    assert np.isfinite(found).any()
    for ax, own in zip(panels(sweep, times=364, null=0.7), found, strict=True):
        assert marks(ax) == [pytest.approx((x, 70)) for x in own[np.isfinite(own)]]


def test_the_figure_says_when_nothing_tips():
    (ax,) = panels(NAMED["egkm"].fit().sensitivity([0, 1]))
    assert "No tipping point from 0 to 1" in ax.get_title("left")
    assert not marks(ax)


def test_effects_are_ratios_and_a_spline_is_its_joint_test():
    fit = NAMED["competing_cox"].fit(formula="ns(age, 3) + ward")
    axes = panels(fit.sensitivity([0, 1]))
    assert [x.get_ylabel() for x in axes] == ["Joint p-value", "Hazard ratio"] * 2
    ratios = fit.hazard_ratios().query("term == 'ward[T.b]'")["hazard_ratio"]
    assert [x.lines[0].get_ydata()[0] for x in axes[1::2]] == pytest.approx(ratios.to_numpy())


@each("tilt")
def test_tilts_on_no_line_have_a_table_but_no_tipping_point(est, tmp_path):
    fit = est.fit()
    first, second = fit._tilting().among
    sweep = fit.sensitivity([{first: 1}, {second: 1}])
    assert "Tipping point" not in repr(sweep.paper_table())
    assert len(panels(sweep)) == 1
    sweep.paper_table().save(tmp_path / "sweep.csv")
    assert "Tilt {" in (tmp_path / "sweep.csv").read_text("utf-8")


@pytest.mark.parametrize("name", ["grouped_km", "egkm", "double_sampling"])
def test_a_slider_keeps_its_times(name):
    view, seen = NAMED[name].fit().explore(), set()
    for index in (0, len(view.slider.options) - 1):
        view.slider.index = index
        table = view.text.value.split("</table>")[0]
        seen.add(tuple(re.findall(r"[\d,.]+ days", table)))
    assert len(seen) == 1 and seen.pop()


def test_groups_are_not_chosen_for_coefficients():
    with pytest.raises(ms.DataError, match="choose curves"):
        panels(NAMED["competing_cox"].fit().sensitivity([1]), group="b")
