"""Histories: making them, refusing bad ones, and counting them."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import missurv as ms

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")

COLUMNS = ["id", "entry", "time", "event", "from_state", "to_state"]
ROWS = [
    ("ann", 0, 2, 1, "well", "ill"),
    ("ann", 2, 5, 1, "ill", "dead"),
    ("bob", 0, 1, 1, "well", "ill"),
    ("bob", 1, 3, 1, "ill", "well"),
    ("bob", 3, 6, 0, "well", None),
    ("cat", 0, 4, 1, "well", None),
    ("dan", 0, 3, 1, "well", "left"),
]


def fit(*extra, **options):
    data = pd.DataFrame([*ROWS, *extra], columns=COLUMNS)
    return ms.markov_npmple(data, **{x: x for x in COLUMNS}, model="1", **options)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (("bob", 5, 8, 0, "well", None), "overlap"),
        (("bob", 3, 6, 0, "well", None), "overlap"),
        (("bob", 6, 8, 0, "ill", None), "disconnected"),
        (("eve", 0, 8, 0, "dead", None), "begins in an absorbing state"),
        (("eve", 0, 8, 1, "well", "well"), "the state that it left"),
        (("ann", 7, 8, 0, "well", None), "follows an absorbing"),
        (("cat", 4, 8, 0, "well", None), "follows an absorbing or unknown"),
        (("eve", 8, 8, 0, "well", None), "is not before"),
        (("eve", 0, -1, 0, "well", None), "negative"),
        (("eve", 0, np.nan, 0, "well", None), "empty"),
        (("eve", 0, 8, 0, None, None), "is empty"),
        (("eve", 0, 8, 0, "well", "dead"), "censored"),
    ],
)
def test_a_bad_stay_names_its_subject(row, fault):
    with pytest.raises(ms.DataError, match=fault) as caught:
        fit(row, absorbing=["dead", "left"])
    assert [x for x in ("ann", "bob", "cat", "dan", "eve") if repr(x) in str(caught.value)] == [
        row[0]
    ]


def test_after_a_gap_a_subject_may_be_in_any_state():
    assert fit(("bob", 7, 8, 0, "ill", None)).transitions().loc["ill", "(censored)"] == 1


def test_an_unknown_state_outside_model_rows():
    with pytest.raises(ms.DataError, match="'lost' is false"):
        data = pd.DataFrame(ROWS, columns=COLUMNS).assign(lost=lambda d: d["id"] != "cat")
        ms.markov_npmple(data, **{x: x for x in COLUMNS}, model="1", model_rows="lost")


def test_transitions_and_their_diagram():
    counts = fit().transitions()
    assert list(counts) == ["ill", "well", "dead", "left", "(unknown)", "(censored)"]
    assert counts.T.to_dict("list") == {"ill": [0, 1, 1, 0, 0, 0], "well": [2, 0, 0, 1, 1, 1]}
    texts = [x.get_text() for x in fit().plot_states(Figure().subplots()).texts]
    assert sorted(filter(None, texts)) == sorted([*"11112", *list(counts)[:-1]])


def test_a_subject_is_at_risk_in_one_state_at_a_time():
    assert fit()._at_risk(np.array([0, 1, 2, 3])).to_numpy().tolist() == [
        [0, 0, 1, 2],
        [4, 4, 3, 2],
    ]


def test_the_stack_fills_the_height():
    ax = fit().occupation().plot_stacked(Figure().subplots())
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["ill", "well", "dead", "left"]
    assert ax.get_ylim() == pytest.approx((0, 1))


PATIENTS = pd.DataFrame(
    {
        "end": [9, 8, 7, 6, 5],
        "died": [1, 0, 1, 0, 1],
        "of": ["cancer", None, None, None, "other"],
        "ill": [2, np.nan, 4, 6, 0],
        "treated": [5, np.nan, 1, np.nan, np.nan],
        "age": [50, 51, 52, 53, 54],
    }
)
WIDE = {"time": "end", "event": "died", "states": {"I": "ill", "T": "treated"}, "initial": "W"}


def test_to_stays():
    with pytest.warns(ms.FitWarning, match="skipped: 1 in all"):
        stays = ms.to_stays(PATIENTS, **WIDE, cause="of")
    assert list(stays) == [*COLUMNS, "age"]
    assert stays.fillna("?").to_numpy().tolist() == [
        [0, 0, 2, 1, "W", "I", 50],
        [0, 2, 5, 1, "I", "T", 50],
        [0, 5, 9, 1, "T", "cancer", 50],
        [1, 0, 8, 0, "W", "?", 51],
        [2, 0, 1, 1, "W", "T", 52],
        [2, 1, 4, 1, "T", "I", 52],
        [2, 4, 7, 1, "I", "?", 52],
        [3, 0, 6, 1, "W", "I", 53],
        [4, 0, 5, 1, "I", "other", 54],
    ]
    counts = ms.markov_npmple(stays, **{x: x for x in COLUMNS}, model="1").transitions()
    assert counts["(unknown)"].sum() == counts["(censored)"].sum() == 1


def test_to_stays_with_tied_times():
    tied = PATIENTS[:2].assign(ill=[5, 8], died=1)
    with pytest.warns(ms.FitWarning, match="skipped: 2 in all"):
        stays = ms.to_stays(tied, **WIDE)
    assert stays[["time", "to_state"]].to_numpy().tolist() == [[5, "T"], [9, "death"], [8, "death"]]


@pytest.mark.parametrize(
    ("change", "options", "fault"),
    [
        ({"ill": 8.5}, {}, "'ill' is after 'end'"),
        ({"ill": -1}, {}, "negative"),
        ({"age": 1}, {"id": "age"}, "repeats"),
        ({"entry": 1}, {}, "overwritten"),
    ],
)
def test_to_stays_refuses(change, options, fault):
    with pytest.raises(ms.DataError, match=fault):
        ms.to_stays(PATIENTS.assign(**change), **WIDE, **options)
