"""An argument that one function takes, its siblings take under the same name."""

import pandas as pd
import pytest
from estimators import cohort, dropouts, failures
from pandas.testing import assert_frame_equal

import missurv as ms

OUTCOME = {"time": "days", "event": "died"}


def markov(**given):
    return ms.markov_npmple(failures(), **OUTCOME, **given)


def modelled(**given):
    return markov(to_state="cause", **given)


def traced(**given):
    return ms.double_sampling(dropouts(), **OUTCOME, dropout="left", times=364, **given)


@pytest.mark.parametrize(
    ("fit", "first", "second", "value"),
    [
        (markov, "to_state", "cause", "cause"),
        (modelled, "model", "cause_model", "days + age"),
        (traced, "tracing", "response", "age"),
    ],
)
def test_either_name_will_do_but_not_both(fit, first, second, value):
    assert repr(fit(**{second: value})) == repr(fit(**{first: value}))
    with pytest.raises(ms.DataError, match=f"{second}= is another name for {first}="):
        fit(**{first: value, second: value})


def test_the_states_are_needed_under_one_name():
    with pytest.raises(ms.DataError, match=r"to_state=.*cause="):
        markov()


def test_choose_grid_takes_event_values():
    data = cohort()
    worded = data.assign(died=data["died"].map({0: "alive", 1: "dead"}))
    found = ms.choose_grid(worded, **OUTCOME, event_values=["dead"])
    assert_frame_equal(found, ms.choose_grid(data, **OUTCOME))
    with pytest.raises(ms.DataError, match="event_values"):
        ms.choose_grid(data.assign(died=2 * data["died"]), **OUTCOME)


@pytest.mark.parametrize("cause", [None, "status"])
def test_to_stays_takes_event_values(cause):
    data = pd.DataFrame({"t": [5, 6, 7], "ill": [2, None, 3], "status": ["heart", "well", "lung"]})
    given = {"time": "t", "states": {"ill": "ill"}, "cause": cause}
    found = ms.to_stays(data, event="status", event_values=["heart", "lung"], **given)
    expected = ms.to_stays(data.assign(ended=[1, 0, 1]), event="ended", **given)
    assert_frame_equal(found, expected.drop(columns="status", errors="ignore"))
