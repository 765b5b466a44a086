"""`markov_npmple` against hand calculations, R and numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from checks import assert_influence_is_derivative, assert_same, assert_shortcuts_match_influence
from markov_stays import EXITS, FIFTEEN, OPTIONS, STAYS, TEN, TIMES, fit, stays
from numpy.testing import assert_allclose

import missurv as ms
from missurv.methods.markov_npmple.variance import all_variances

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")


def test_ten_rows_by_hand():
    result = ms.markov_npmple(TEN, **EXITS, model="1")
    expected = [
        [0.9, 0.8, 0.7, 0.7, 0.56, 0.28, 0.28],
        [0.1, 0.125, 0.125, 0.125, 0.16, 0.16, 0.16],
        [0, 0.075, 0.175, 0.175, 0.28, 0.56, 0.56],
    ]
    assert_allclose(result.summary(range(1, 8))["estimate"], np.ravel(expected), atol=1e-9)

    # At time 2, P(dead) = (w1 + w2 q) / W, where q = w1 / (w1 + w3 + w7 + w8) = 1/4 and W = 10.
    own = np.array([1, 1 / 4, 0, 0, 0, 0, 0, 0, 0, 0]) - 0.125
    fitted = np.array([3, 0, -1, 0, 0, 0, -1, -1, 0, 0]) / 16
    assert_allclose(result.influence(2).iloc[:, 1], (own + fitted) / 10, atol=1e-9)
    assert result.summary(2)["se"][1] == pytest.approx(np.linalg.norm(own + fitted) / 10)
    assert_allclose(result.restricted_mean(7)["estimate"], [4.94, 0.795, 1.265], atol=1e-9)


def test_ten_rows_tilted_and_complete_case():
    tilted = ms.markov_npmple(TEN, **EXITS, model="1", tilt={"dead": -np.log(3)})
    assert tilted.summary(2)["estimate"][1] == pytest.approx(0.1 + 0.1 / 2)
    complete = ms.markov_npmple(TEN, **EXITS, method="complete-case")
    assert_allclose(complete.summary(7)["estimate"], [0.375, 0.125, 0.5])


def test_nothing_missing_is_survfit():
    """From R's survival 3.5-3, with p0 = c(1, 0, 0, 0) and then c(0, 1, 0, 0).

    summary(survfit(Surv(entry, time, to) ~ 1, id = id, istate = from, weights = w, p0 = p0), 6)
    """
    table = fit(FIFTEEN, model=None, event=None, censored="-").summary(6)
    estimate = [
        [0.1767373616, 0.1148459384, 0.2341603308, 0.4742563692],
        [0.1020408163, 0.4285714286, 0.3163265306, 0.1530612245],
    ]
    se = [
        [0.1565127986, 0.09122871639, 0.1721549379, 0.2431460226],
        [0.1096496768, 0.2240254939, 0.1763517064, 0.1624269134],
    ]
    assert_allclose(table["estimate"], np.ravel(estimate), atol=1e-9)
    assert_allclose(table["se"], np.ravel(se), atol=1e-9)


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_influence_is_the_derivative(options):
    data, step = stays(), 1e-4
    unit = options.get("cluster", "id")
    move = pd.Series(np.random.default_rng(0).standard_normal(data[unit].max() + 1))
    results = [
        fit(data.assign(w=data["w"] * np.exp(x * data[unit].map(move))), **options)
        for x in (0, step, -step)
    ]
    for middle, up, down in (results, [x.occupation() for x in results]):
        influence = middle.influence(TIMES, per="cluster")
        slope = (up.summary(TIMES)["estimate"] - down.summary(TIMES)["estimate"]) / (2 * step)
        assert_allclose(move[influence.index] @ influence, slope, rtol=1e-5, atol=1e-7)
        assert_allclose(middle.summary(TIMES)["se"], np.linalg.norm(influence, axis=0), rtol=1e-7)


def test_each_stay_has_its_own_derivative():
    assert_influence_is_derivative(lambda d: fit(d, id=None), stays(), times=TIMES)


@pytest.mark.parametrize("occupation", [False, True])
def test_restricted_mean_is_the_area_and_its_error_the_derivative(occupation):
    def result(data):
        found = fit(data, cluster="clinic", start=0.5)
        return found.occupation() if occupation else found

    def area(j, step):
        moved = data.assign(w=data["w"] * np.exp(step * (data["clinic"] == j)))
        return result(moved).restricted_mean(2.5)["estimate"]

    data = stays()
    table, curves = result(data).restricted_mean(2.5), result(data).summary(np.arange(10, 50) / 20)
    assert_allclose(table["estimate"], curves["estimate"].to_numpy().reshape(-1, 40).sum(1) / 20)
    slopes = [(area(j, 1e-4) - area(j, -1e-4)) / 2e-4 for j in range(7)]
    assert_allclose(table["se"], np.linalg.norm(slopes, axis=0), rtol=1e-5)


@pytest.mark.parametrize("cluster", [None, "clinic"])
@pytest.mark.parametrize(
    ("n", "tied", "options"),
    [
        (25, False, {"model": "1"}),
        (120, True, {"method": "aipw"}),
        (120, True, {"start": 0.5, "tilt": {"other death": 1}}),
    ],
)
def test_the_fast_errors_are_the_summed_squares_of_influence(n, tied, options, cluster):
    result = fit(stays(n, tied), cluster=cluster, **options)
    process, units = result._fit.solution.parts[0].process, result._fit.sample.units
    assert tied or (np.einsum("hhk->hk", process.hazards[:, :3]) == -1).any()  # a singular step
    each = np.eye(process.probabilities.size).reshape(-1, *process.probabilities.shape)
    squares = (units.add_up(process.influence(each)) ** 2).sum(axis=0)
    for cells in (300_000, 1500, 1):
        fast = all_variances(process, units, process.steps.shape[1] - 1, cells=cells)
        assert_allclose(fast.ravel(), squares, rtol=1e-9, atol=1e-14)
    assert_shortcuts_match_influence(result)

    mixed = result.occupation()
    assert_shortcuts_match_influence(mixed)
    process = mixed._fit.solution.parts[0].process
    few, many = (
        all_variances(process, units, process.steps.shape[1] - 1, x) for x in (300_000, 500)
    )
    assert_allclose(few, many, rtol=1e-9, atol=1e-14)


def test_occupation_without_censoring_is_a_proportion():
    data = ms.simulate.five_states(400, seed=2).assign(to_state=lambda d: d["to_state_true"])
    late = (data.groupby("id")["entry"].transform("min") > 0) | (
        (data["event"] == 0) & (data["time"] <= 1)
    )
    data = data[~data["id"].isin(data.loc[late, "id"])]
    last = data[data["entry"] < 1].groupby("id").tail(1)
    shares = last["from_state"].where(last["time"] > 1, last["to_state"]).value_counts(True)
    table = ms.markov_npmple(data, **STAYS).occupation().summary(1)
    p = shares[table["state"]].to_numpy()
    assert_allclose(table["estimate"], p)
    assert_allclose(table["se"], np.sqrt(p * (1 - p) / len(last)))


@pytest.mark.parametrize("options", [{}, OPTIONS["aipw"], OPTIONS["tilt"]])
def test_by_equals_separate_calls(options):
    data = stays()
    together = fit(data, by="arm", **options)
    apart = [fit(part, **options) for _, part in data.groupby("arm")]
    assert_same(together.summary(TIMES), pd.concat([x.summary(TIMES) for x in apart]))
    occupied = pd.concat([x.occupation().summary(TIMES) for x in apart])
    assert_same(together.occupation().summary(TIMES), occupied)


def test_the_bootstrap_resamples_whole_subjects():
    data = stays(600)
    found = fit(data, variance="bootstrap", n_boot=200, seed=0).summary(2)
    expected = fit(data).summary(2)
    assert_allclose(found["estimate"], expected["estimate"])
    assert_allclose(found["se"], expected["se"], rtol=0.2)  # four Monte Carlo errors


def test_a_transition_at_time_zero_counts_but_not_one_at_start():
    data = pd.DataFrame({"time": [0, 1, 2, 3], "event": [1, 1, 1, 0], "state": [1, 2, 1, None]})
    for start, expected in {
        None: [1, 2, 1],
        0: [1, 1, 1],
        1: [1, 1, 0],
        1 - 1e-14: [1, 1, 0],
    }.items():
        result, p = ms.markov_npmple(data, **EXITS, start=start), np.divide(expected, sum(expected))
        for table in (result.summary(2), result.occupation().summary(2)):
            assert_allclose(table["estimate"], p)
            assert_allclose(table["se"], np.sqrt(p * (1 - p) / sum(expected)))


def test_a_second_stay_may_begin_at_time_zero():
    data = pd.DataFrame(
        {"id": [1, 1, 2, 3], "time": [0, 2, 3, 3], "from_state": list("abab"), "to": list("bx--")}
    )
    result = ms.markov_npmple(
        data, id="id", time="time", from_state="from_state", to_state="to", censored="-"
    )
    assert_allclose(result.summary([0, 2])["estimate"][:6], [0.5, 0.5, 0.5, 0.25, 0, 0.25])
    assert_allclose(result.occupation().summary(2)["estimate"], 1 / 3)


def test_probabilities_multiply_across_a_start():
    def matrix(start, time):
        rows = fit(stays(), start=start).summary(time)["estimate"].to_numpy().reshape(3, 6)
        return np.vstack([rows, np.eye(6)[3:]])

    assert_allclose(matrix(None, 1) @ matrix(1, 2.5), matrix(None, 2.5), atol=1e-12)


def test_an_empty_risk_set_stays_put_and_warns():
    data = TEN.assign(entry=[0, 0, 3.5, 0, 0, 3.5, 3.5, 3.5, 3.5, 3.5])[lambda d: d.index != 2]
    data = data.assign(origin=["a"] * 4 + ["b"] * 5, id=range(9))
    with pytest.warns(ms.FitWarning, match="nobody is at risk in state"):
        result = ms.markov_npmple(
            data, **EXITS, entry="entry", from_state="origin", id="id", model="1"
        )
    assert_allclose(result.summary([3, 7])["estimate"][:2], 0.5)


def test_no_transition_is_left():
    with pytest.raises(ms.DataError, match="No transition comes after start=6"):
        ms.markov_npmple(TEN, **EXITS, model="1", start=6)
    with pytest.raises(ms.DataError, match="no complete case"):
        ms.markov_npmple(TEN.assign(state=None), **EXITS, method="complete-case")


def test_a_long_summary_agrees_with_one_at_a_few_times():
    data = ms.simulate.five_states(30_000, seed=3).drop(columns="to_state_true")
    data["arm"] = pd.Categorical(np.where(data["id"] % 2, "b", "a"), ["b", "a"])
    result = ms.markov_npmple(data, **STAYS, model="time + from_state", by="arm")
    every = result.summary()
    times = every["time"].unique()
    assert len(times) > 20_000  # past the lengths of a window and of a piece of the keys
    chosen = times[[0, 7_999, 8_000, 9_999, 10_000, 20_000]]
    rows = every[every["time"].isin(chosen)].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, result.summary(chosen))
    influence = result.influence(chosen[-1]).to_numpy()
    assert_allclose(rows["se"][5::6], np.sqrt((influence**2).sum(axis=0)), rtol=1e-8)
