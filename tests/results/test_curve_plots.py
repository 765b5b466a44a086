"""What the figures of curves show."""

import pickle
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import missurv as ms
from missurv.views.resizing import resized
from missurv.views.states import place_states

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@cache
def cohort():
    rng, row = np.random.default_rng(0), np.arange(400)
    cause = rng.choice(["relapse", "death", None], 400, p=[0.04, 0.6, 0.36])
    return pd.DataFrame(
        {
            "months": rng.integers(1, 121, 400),
            "event": pd.notna(cause),
            "cause": cause,
            "sex": np.where(row % 2, "male", "female"),
            "arm": [f"A rather long name for the treatment $_{{{x}$" for x in row % 8],
        }
    )


def risks(**options):
    return ms.markov_npmple(cohort(), time="months", event="event", to_state="cause", **options)


def survival(**options):
    return ms.grouped_km(cohort(), time="months", event="event", **options)


def legend(ax):
    return [x.get_text() for x in ax.get_legend().get_texts()]


def counts(ax):
    texts = ax.artists[0].get_children()
    return [(x.get_position()[0], int(x.get_text())) for x in texts if x.get_text().isdigit()]


@pytest.mark.parametrize("word", ["cause", "to_state", "state"])
def test_one_cause_by_group(word):
    fit = risks(by="sex")
    ax = fit.plot(**{word: "relapse"}, between=60)
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "Time (months)",
        "Cumulative incidence of relapse",
    )
    assert legend(ax) == ["female", "male"] and ax.get_legend().get_title().get_text() == "Sex"
    expected = fit.summary([60]).query("to_state == 'relapse'")["estimate"]
    assert [y[x <= 60][-1] for x, y in (line.get_xydata().T for line in ax.lines)] == list(expected)
    assert ax.get_xlim() == (0, 60) and expected.max() < ax.get_ylim()[1] < 0.15
    assert "Cumulative incidence of relapse by sex" in repr(fit.table(**{word: "relapse"}))


def test_groups_and_causes_get_panels_unless_axes_are_given():
    fit = risks(by="sex")
    panels = fit.plot(to_state=["relapse", 0], band=True).figure.axes
    named = {x.get_title("left"): (x.get_ylabel(), len(x.lines)) for x in panels}
    assert named == {"relapse": ("Cumulative incidence", 6), "No event": ("Probability", 6)}
    ax = fit.plot(Figure().subplots())
    assert len({(x.get_color(), x.get_linestyle()) for x in ax.lines}) == 4
    assert legend(ax) == ["female", "male", "death", "relapse"] and len(ax.figure.axes) == 1


def test_predicted_incidence_and_occupation_are_chosen_alike():
    cox = ms.competing_cox(cohort(), "sex", time="months", event="event", cause="cause")
    ax = cox.incidence({"sex": ["male"]}).plot(cause="death")
    assert ax.get_ylabel() == "Cumulative incidence of death" and ax.get_legend() is None
    assert legend(risks().occupation().plot(state=[0, "death"])) == ["No event", "death"]


def test_numbers_at_risk_follow_the_ticks_in_the_unit_shown():
    ax = survival(by="sex").plot(sex="male", shown_in="years", ticks=60)
    months = cohort().query("sex == 'male'")["months"]
    assert counts(ax) == [(t, (months >= 12 * t).sum()) for t in (0, 5, 10)]
    ax.set(xticks=[1, 2, 7], xlim=(0, 3))
    assert counts(ax) == [(t, (months >= 12 * t).sum()) for t in (1, 2)]
    assert counts(pickle.loads(pickle.dumps(ax))) == counts(ax)


def test_rival_methods_differ_in_colour():
    ax = ms.plot_side_by_side({"exact": survival(), "yearly": survival(grid=12)})
    assert legend(ax) == ["exact", "yearly"] and len({x.get_color() for x in ax.lines}) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cause": "relaps"}, "relapse"),
        ({"colour": "red"}, "no curve with colour"),
        ({"between": (5, 1)}, "between must be"),
        ({"ticks": 0.1}, "over 50 ticks"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ms.DataError, match=message):
        risks().plot(**options)


FIGURES = {
    "eight groups": lambda: survival(by="arm").plot(title="A long heading " * 6),
    "panels": lambda: risks(by="sex").plot(),
    "stack": lambda: risks(by="arm").occupation().plot_stacked(),
    "diagram": lambda: risks().plot_states(),
}


@pytest.mark.parametrize("name", FIGURES)
def test_text_is_legible_whole_and_apart_at_85_mm(name, monkeypatch):
    figure, drawn = resized(FIGURES[name](), 85), set()
    figure.draw_without_rendering()
    monkeypatch.setattr("matplotlib.text.Text.draw", lambda text, _: drawn.add(text))
    figure.draw_without_rendering()
    texts = [x for x in drawn if x.get_visible() and x.get_text()]
    boxes = [x.get_window_extent().padded(-0.5) for x in texts]
    assert min(x.get_fontsize() for x in texts) >= 7
    assert all(figure.bbox.contains(*x.min) and figure.bbox.contains(*x.max) for x in boxes)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_save_figure_writes_each_format_and_leaves_the_figure_alone(tmp_path):
    ax = survival().plot()
    size, starts = (
        tuple(ax.figure.get_size_inches()),
        {"pdf": b"%PDF", "eps": b"%!PS", "svg": b"<?xm"},
    )
    for suffix, start in starts.items():
        assert ms.save_figure(ax, tmp_path / f"a.{suffix}", 85, dpi=72).read_bytes()[:4] == start
    with Image.open(ms.save_figure(ax, tmp_path / "a.tiff", 127, height_mm=76.2, dpi=100)) as x:
        assert x.size == pytest.approx((500, 300), abs=1)
    assert tuple(ax.figure.get_size_inches()) == size and len(pyplot.get_fignums()) == 1
    with pytest.raises(ms.DataError, match="suffix"):
        ms.save_figure(ax, tmp_path / "a.docx")


@pytest.mark.parametrize("moves", ["01 02 12", "01 02 03 04", "01 10 02 12 03 13 04 14"])
def test_no_arrows_cross(moves):
    arrows = np.array([[int(a), int(b)] for a, b in moves.split()])
    places = place_states(arrows.max() + 1, arrows)
    for one, other in combinations(arrows, 2):
        if not set(one) & set(other):
            (a, b), (c, d) = places[one], places[other]
            sides = [
                ((x - p) / (q - p)).imag for p, q, x in [(a, b, c), (a, b, d), (c, d, a), (c, d, b)]
            ]
            assert sides[0] * sides[1] >= 0 or sides[2] * sides[3] >= 0


def test_the_numbers_at_risk_are_among_the_axes_texts():
    lung = ms.datasets.load("lung")
    ax = ms.grouped_km(lung, time="time", event="event").plot(Figure().subplots())
    ax.set_xticks([0, 500])
    ax.figure.draw_without_rendering()
    shown = {x.xy[0]: int(x.get_text()) for x in ax.texts if x.get_text().isdigit()}
    assert shown == {t: (lung["time"] >= t).sum() for t in (0, 500)}
