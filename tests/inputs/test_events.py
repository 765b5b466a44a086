"""Status columns as clinics code them."""

import numpy as np
import pandas as pd
import pytest
from estimators import each

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")


def in_words(est):
    """Recode the event as Dead, and censoring as Alive or Transferred by turns."""
    data = est.table()
    words = np.where(data["died"] == 1, "Dead", np.where(data.index % 2, "Alive", "Transferred"))
    return data.assign(died=pd.Series(words).where(data["died"].notna()))


@each("event")
def test_event_values_give_the_recoded_tables_answer(est):
    clean = est.summary()
    pd.testing.assert_frame_equal(est.summary(in_words(est), event_values=["Dead"]), clean)
    one_two = est.table().assign(died=lambda x: x["died"] + 1)
    pd.testing.assert_frame_equal(est.summary(one_two, event_values=2), clean)


@each("event")
def test_the_result_names_both_kinds_of_value(est):
    said = " ".join(repr(est.fit(in_words(est), event_values="Dead")).split())
    assert "Events: 'Dead'; censoring: 'Alive', 'Transferred'." in said


@each("event")
def test_other_codes_without_event_values_point_to_it(est):
    with pytest.raises(ms.DataError, match="event_values="):
        est.fit(in_words(est))


@each("event")
def test_a_slip_in_event_values(est):
    data = in_words(est)
    with pytest.raises(ms.DataError, match="Did you mean 'Dead'"):
        est.fit(data, event_values=["dead"])
    with pytest.warns(ms.FitWarning, match="'Died', which column 'died' does not hold"):
        est.fit(data, event_values=["Dead", "Died"])
    censored = data.index[data["died"] == "Alive"][0]
    for stray in ("dead ", "Unknown"):
        data.loc[censored, "died"] = stray
        with pytest.warns(ms.FitWarning, match=f"{stray!r}, which counts as censoring"):
            est.fit(data, event_values=["Dead"])


@each("causes")
@pytest.mark.parametrize("event", [None, "cause"])
def test_one_column_with_causes_and_two_kinds_of_censoring(est, event):
    data = in_words(est)
    status = data["cause"].fillna("Unknown").where(data["died"] == "Dead", data["died"])
    given = {"event": event, "event_values": ["a", "b"], "unknown_labels": ["Unknown"]}
    found = est.summary(data.assign(cause=status).drop(columns="died"), **given)
    pd.testing.assert_frame_equal(found, est.summary())


@each("event")
@pytest.mark.parametrize("name", ["CNSR", "censored", "is_censored", "osCensor", "Zensiert"])
def test_an_event_column_named_for_censoring(est, name):
    data, renamed = est.table().rename(columns={"died": name}), {"died": name}
    with pytest.warns(ms.FitWarning, match=r"event_values=\[0\]"):
        est.fit(data, renamed)
    flipped = est.summary(data.assign(**{name: 1 - data[name]}), renamed, event_values=[0])
    pd.testing.assert_frame_equal(flipped, est.summary())


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "census_death", "licensed"])
def test_names_that_do_not_mark_censoring(name):
    data = pd.DataFrame({"time": [1, 2, 3], name: [1, 0, 1]})
    assert ms.grouped_km(data, time="time", event=name).diagnostics["warnings"] == ()


@each("causes")
@pytest.mark.parametrize("word", ["No event", "vivo", "生存", 9])
def test_a_status_column_without_the_censoring_code(est, word):
    data = est.table()
    data["cause"] = data["cause"].fillna("b").where(data["died"] == 1, word)
    with pytest.warns(ms.FitWarning, match="nobody counts as censored"):
        est.fit(data, event=None)
    assert est.fit(data, event=None, censored=word).diagnostics["warnings"] == ()
    failures = data[data["died"] == 1]
    assert est.fit(failures, event=None, censored=None).diagnostics["warnings"] == ()


@each("causes")
@pytest.mark.parametrize("one_column", [False, True])
def test_describe_missing_passes_event_values_on(est, one_column):
    data, given = in_words(est), {"event": "died", "event_values": ["Dead"]}
    if one_column:
        data["cause"] = data["cause"].where(data["died"] == "Dead", data.pop("died"))
        given = {"event_values": ["a", "b"]}
    advice = ms.describe_missing(data, time="days", cause="cause", **given).advice()
    (call,) = [x for x in advice.iloc[:, -1] if x.startswith(f"ms.{est.name}(")]
    fit = eval(call, {"ms": ms, "data": data})
    assert fit.diagnostics["events"] == est.table()["died"].sum()
