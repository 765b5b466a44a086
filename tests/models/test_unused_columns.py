"""A column that predicts both the gap and the answer warns, and no other does."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import missurv as ms

COLUMNS = {"time": "time", "event": "event"}


def cohort(gap, on_gap=1.0, on_answer=1.0, n=2000, seed=0):
    """Draw a cohort with one kind of gap, and a column `ill` with these effects."""
    rng = np.random.default_rng(seed)
    ill, x = rng.normal(size=n), rng.integers(0, 2, n)
    time = rng.exponential(4 * np.exp(-0.6 * on_answer * ill * (gap in ("traced", "censored"))))
    closes = rng.exponential(6 * np.exp(-0.6 * on_gap * ill * (gap == "censored")))
    data = pd.DataFrame({"time": np.minimum(time, closes), "event": 1.0 * (time <= closes)})
    label = pd.Series(1 + (rng.random(n) < expit(on_answer * ill * (gap == "label"))))
    seen = rng.random(n) < expit(0.3 + on_gap * ill)
    data = data.assign(x=x, ill=ill, label=label.where(seen | (gap != "label")))
    data["lost"] = (rng.random(n) < 0.5) & (gap == "traced")
    data.loc[data["lost"] & ~seen, ["time", "event"]] = np.nan
    return data


def causes(data):
    return data.assign(label=data["label"].where(data["event"] == 1))


def egkm(data, **given):
    return ms.egkm(data, by="label", **COLUMNS, **given)


def markov(data, **given):
    return ms.markov_npmple(causes(data), to_state="label", **COLUMNS, **given)


def cox(data, **given):
    return ms.competing_cox(causes(data), "x", cause="label", **COLUMNS, **given)


def cif(data, **given):
    given |= {"target": 1, "horizon": 2}
    return ms.cif_regression(causes(data), "x", cause="label", **COLUMNS, **given)


def tracing(data, **given):
    return ms.double_sampling(
        data.drop(columns="label"), dropout="lost", times=2, **COLUMNS, **given
    )


each_gap = pytest.mark.parametrize(
    ("fit", "gap"),
    [
        (egkm, "label"),
        (markov, "label"),
        (cox, "label"),
        (cif, "label"),
        (cif, "censored"),
        (tracing, "traced"),
        (tracing, "censored"),
    ],
)


def left_out(fit, data, **given):
    with warnings.catch_warnings(action="ignore"):
        return [x for x in fit(data, **given).diagnostics["warnings"] if "not in the model" in x]


@each_gap
def test_it_warns_and_its_advice_runs_and_silences_it(fit, gap):
    data = cohort(gap).rename(columns={"ill": "looks ill"})
    (said,) = left_out(fit, data)
    assert said.startswith("Column 'looks ill' is not in the model")
    argument, value = re.search(r"Try (\w+)=(.*)\. If", said).groups()
    assert left_out(fit, data, **{argument: ast.literal_eval(value)}) == []


@each_gap
@pytest.mark.parametrize("effects", [(1, 0), (0, 1)], ids=["gap only", "answer only"])
def test_a_column_that_predicts_one_side_seldom_warns(fit, gap, effects):
    alarms = sum(bool(left_out(fit, cohort(gap, *effects, n=600, seed=x))) for x in range(20))
    assert alarms <= 2  # at a rate of 1%, more has a chance of 0.001


@each_gap
def test_identifiers_noise_and_copies_do_not_warn(fit, gap):
    data = cohort(gap, 0, 0).sort_values(["label", "time"], ignore_index=True)
    rng, n = np.random.default_rng(1), len(data)
    extra = {
        "id": np.arange(n),
        "name": [f"P{j}" for j in range(n)],
        "months": data["time"] * 12,
        "exit": pd.Timestamp("2020-01-01") + pd.to_timedelta(data["time"] * 365, "D"),
        "status": data["event"].map({0: "alive", 1: "dead"}).fillna("not traced"),
        "coded": data["label"].fillna(999),
        "measured": data["label"].notna(),
        "visits": [[1, 2]] * n,
        **{f"noise {j}": rng.normal(size=n) for j in range(30)},
    }
    assert left_out(fit, data.assign(**extra)) == []


def test_a_text_column_with_a_few_gaps_is_found_in_a_large_table():
    data = cohort("label", n=60_000)
    ward = pd.cut(data.pop("ill"), [-9, -0.5, 0.5, 9], labels=["A", "B", "C"]).astype(object)
    assert len(left_out(egkm, data.assign(ward=ward.mask(data.index % 50 == 0)))) == 1


def test_effects_on_censoring_that_run_opposite_ways_in_two_arms():
    data = cohort("censored", 0, 1)
    rate = np.where((data["ill"] > 0) == data["x"], 0.5, 0.02)
    leaves = np.random.default_rng(1).exponential(1 / rate)
    data = data.assign(
        time=data["time"].clip(upper=leaves), event=data["event"] * (data["time"] < leaves)
    )
    assert len(left_out(cif, data)) == 1
