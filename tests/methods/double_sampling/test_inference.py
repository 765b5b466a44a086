"""The numbers of `double_sampling`: by hand, against derivatives, and against direct sums."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from checks import assert_influence_is_derivative, assert_same
from numpy.testing import assert_allclose
from scipy import stats

import missurv as ms
from missurv.base.parallel import stream
from missurv.inputs.ties import count_through
from missurv.methods.double_sampling import aipw
from missurv.methods.double_sampling.deductive import WorkingLaw, literal_derivative
from missurv.methods.double_sampling.tracing import fit_tracing

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")

DEDUCTIVE = ["deductive-cox", "deductive-lognormal"]
METHODS = ["aipw", "weighted-km", "stratified-km", "complete-case", "parametric", *DEDUCTIVE]
TEN = pd.DataFrame(
    {
        "time": [2, 3, 4, 6, 6, 6, 1, 5, None, None],
        "event": [1, 0, 1, 0, 0, 0, 1, 0, None, None],
        "dropout": [0, 0, 0, 0, 0, 0, 1, 1, 1, 1],
    }
)

plain = partial(ms.double_sampling, time="time", event="event", dropout="dropout")
fit = partial(plain, times=[0.4, 1.2], baseline="z", history="lost", censor_time="closes")


def cohort(n=200, classes=False, tied=True):
    data = ms.simulate.dropouts(n, seed=1, design="harsh")
    if tied:
        data[["time", "closes"]] = np.ceil(data[["time", "closes"]] * 10) / 10
    if classes:
        data["z"] = data["z"].round()
    return data.assign(w=np.random.default_rng(0).integers(2, 9, n) / 4, arm=np.arange(n) % 2)


def law_of(result, lognormal):
    (part,) = result._parts
    tracing = fit_tracing(part.patients, part.weights, np.zeros(2))
    return WorkingLaw(part.patients, part.weights, tracing, part.times[-1], lognormal)


def evaluate(law, alpha, time):
    return next(law.evaluate(alpha, count_through(law.axis, np.array([time]))))


# By hand


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "weighted-km"}, 8 / 10 * 7 / 8 * 5 / 6),
        ({"method": "aipw"}, 8 / 10 * 7 / 8 * 5 / 6),
        ({"method": "complete-case"}, 7 / 8 * 6 / 7 * 4 / 5),
        ({"method": "stratified-km"}, 0.6 * 5 / 6 * 3 / 4 + 0.4 * 1 / 2),
        ({"method": "weighted-km", "tilt": np.log(3)}, 8.5 / 10 * 7.5 / 8.5 * 5.5 / 6.5),
        ({"method": "aipw", "tilt": np.log(3)}, 8.5 / 10 * 7.5 / 8.5 * 5.5 / 6.5),
        ({"tilt": {0: -np.log(3)}}, 8.5 / 10 * 7.5 / 8.5 * 5.5 / 6.5),
    ],
)
def test_ten_rows(options, expected):
    result = plain(TEN, times=4, **options)
    assert result.summary()["estimate"].item() == pytest.approx(expected)
    if "tilt" in options:
        assert result.diagnostics["largest weight"] == pytest.approx(2.5)


def test_known_probabilities_are_the_weights():
    data = TEN.assign(p=[None] * 6 + [0.25, 0.5, None, None])
    table = plain(data, times=4, probabilities="p", method="weighted-km").summary()
    assert table["estimate"].item() == pytest.approx(8 / 12 * 7 / 8 * 5 / 6)


def test_the_restricted_mean_of_the_ten_rows():
    result, area = plain(TEN, times=4), 1 + 0.8 + 2 * 0.7 + 1.5 * 0.7 * 5 / 6
    table = result.restricted_mean(5.5)
    assert table["estimate"].item() == pytest.approx(area)
    lengths = np.array([1, 2, 1.5])
    assert table["se"].item() ** 2 == pytest.approx(lengths @ result.cov([1, 2, 4]) @ lengths)
    assert result.mortality().restricted_mean(5.5)["estimate"].item() == pytest.approx(5.5 - area)


# Influence values


@pytest.mark.parametrize(
    "options",
    [
        {"method": "weighted-km"},
        {"method": "weighted-km", "tilt": 1.2},
        {"method": "weighted-km", "tilt": {0: 0.7}, "by": "arm"},
        {"method": "weighted-km", "probabilities": "chance"},
        {"method": "stratified-km"},
        {"method": "complete-case"},
        {"method": "parametric"},
        {"method": "parametric", "tilt": -1},
        {"method": "aipw", "baseline": "1", "history": None},
    ],
    ids=str,
)
def test_influence_is_the_derivative(options):
    assert_influence_is_derivative(partial(fit, weights="w", **options), cohort(), 2)


@pytest.mark.parametrize(
    "options", [{}, {"tilt": 1.2}, {"probabilities": "chance"}, {"tracing": "closes"}], ids=str
)
def test_aipw_influence_is_the_derivative_with_its_cox_fits_held(options, monkeypatch):
    fit_hazard, first = aipw.fit_hazard, {}
    monkeypatch.setattr(
        aipw, "fit_hazard", lambda *x, **k: first.setdefault(x[-1], fit_hazard(*x, **k))
    )
    assert_influence_is_derivative(partial(fit, weights="w", **options), cohort(), 2)
    assert set(first) == {"death", "censoring"}


@pytest.mark.parametrize("options", [{}, {"tilt": -1.5}, {"weights": "w"}], ids=str)
@pytest.mark.parametrize("tied", [False, True])
def test_aipw_without_covariates_is_the_weighted_curve(options, tied):
    call = partial(plain, cohort(tied=tied), times=[0.1, 0.4, 1.2, 2], **options)
    assert_same(call().summary(), call(method="weighted-km").summary())


@pytest.mark.parametrize("method", METHODS[:4])
def test_without_dropouts_it_is_kaplan_meier(method):
    data, times = cohort().dropna(subset="time").assign(dropout=0), [0.4, 1.2]
    expected = ms.grouped_km(data, time="time", event="event").summary(times)
    assert_same(plain(data, times=times, method=method).summary(), expected)


# The deductive estimator


def test_gateaux_finds_known_influence_functions():
    x, law = np.array([0.0, 1, 4]), np.array([0.5, 0.25, 0.25])
    gap = x - law @ x
    assert_allclose(ms.gateaux(lambda p: p @ x, law), gap, atol=1e-6)
    found = ms.gateaux(lambda p: p @ x**2 - (p @ x) ** 2, law)
    assert_allclose(found, gap**2 - law @ gap**2, atol=1e-5)
    table = [[0.1, 0.3], [0.2, 0.4]]
    found = ms.gateaux(lambda p: p[0, 0] / p[0].sum(), table, [(0, 1), (1, 0)])
    assert_allclose(found, [-0.25 / 0.4, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("law", "epsilon"), [([0.5, 0.6], 1e-7), ([1.5, -0.5], 1e-7), ([np.nan, 1], 1e-7), ([1], 0)]
)
def test_gateaux_refuses_what_is_not_a_law(law, epsilon):
    with pytest.raises(ms.DataError, match="sum to 1"):
        ms.gateaux(np.sum, law, epsilon=epsilon)


@pytest.mark.parametrize("lognormal", [False, True])
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("alpha", [0, -0.3, 0.6])
def test_the_exact_derivative_is_the_papers(lognormal, classes, tied, alpha):
    law = law_of(fit(cohort(80, classes, tied), weights="w"), lognormal)
    law.floor[:] = 1e-300  # the paper has none
    _, exact, _ = evaluate(law, alpha, 0.7)
    assert np.abs(exact).max() > 0.5
    assert_allclose(exact, literal_derivative(law, alpha, 0.7), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("method", DEDUCTIVE)
def test_the_root_is_a_root(method):
    call = partial(fit, cohort(classes=True), method=method, weights="w")
    result = call()
    law, roots = law_of(result, method.endswith("lognormal")), result.diagnostics["alpha"]
    assert len(set(roots.values()) - {0, None}) == 2
    for time, root in roots.items():
        tau, phi, _ = evaluate(law, root, time)
        assert law.share @ phi == pytest.approx(0, abs=1e-9)
        assert result.summary(time)["estimate"].item() == pytest.approx(tau)
        assert_same(call(alpha=root).summary(time), result.summary(time))


@pytest.mark.parametrize("method", DEDUCTIVE)
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_fixed_alpha_is_not_corrected(method, alpha):
    result = fit(cohort(), method=method, alpha=alpha, times=1.2)
    tau, phi, _ = evaluate(law_of(result, method.endswith("lognormal")), alpha, 1.2)
    assert abs(phi.mean()) > 1e-5 and result.diagnostics["alpha"] == {1.2: alpha}
    assert_allclose(result.summary()[["estimate", "se"]], [[tau, np.linalg.norm(phi) / len(phi)]])


def test_without_a_root_the_estimate_takes_one_step():
    for seed in range(20):  # about half of these samples have none
        data = ms.simulate.dropouts(100, seed=seed, design="gm2")
        call = partial(fit, data, times=0.7, method="deductive-cox")
        if call().diagnostics["times with no root"]:
            break
    with pytest.warns(ms.FitWarning) as caught:
        result = call()
    assert any("no root for alpha at time 0.7" in str(x.message) for x in caught)
    assert result.diagnostics["alpha"] == {0.7: None}
    assert result.diagnostics["times with no root"] == [0.7]
    tau, phi, _ = evaluate(law_of(result, False), 0, 0.7)
    assert_allclose(result.summary()[["estimate", "se"]], [[tau + phi.mean(), phi.std() / 10]])


# What can be asked of a fit


@pytest.mark.parametrize("method", METHODS)
def test_groups_are_separate_fits(method):
    data, call = cohort(), partial(fit, method=method, weights="w")
    apart = pd.concat([call(rows).summary() for _, rows in data.groupby("arm")])
    assert_same(call(data, by="arm").summary(), apart)


@pytest.mark.parametrize("method", METHODS)
def test_whole_weights_are_repeated_rows(method):
    data = cohort().assign(w=lambda d: d.index % 3, own=lambda d: d.index)
    repeated = fit(data.loc[data.index.repeat(data["w"])], method=method, cluster="own")
    assert_same(fit(data, method=method, weights="w").summary(), repeated.summary(), 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_other_times_are_a_direct_fit(method):
    call, times = partial(fit, cohort(), method=method, by="arm"), [0.9, 0.25, 0.4]
    first, direct = call(), call(times=times)
    assert_same(first.summary(times), direct.summary(times))
    assert first.summary(times)["time"].tolist() == times * 2
    assert_same(first.summary(0.4), direct.summary(0.4))
    assert_allclose(first.cov(times), direct.cov(times))
    assert_same(first.band(times), direct.band(times))
    assert_same(first.contrast(times=times), direct.contrast(times=times))
    assert_allclose(first.summary(0)[["estimate", "se"]], [[1, 0]] * 2, atol=1e-12)


def test_sensitivity_at_other_times_is_a_direct_fit():
    sweep = fit(cohort(), by="arm").sensitivity([-1, 2])
    direct = [fit(cohort(), by="arm", tilt=x, times=0.9) for x in (-1, 2)]
    assert_same(sweep.summary(0.9), pd.concat([x.summary() for x in direct]))
    assert_same(sweep.contrast(times=0.9), pd.concat([x.contrast() for x in direct]))


def test_a_band_keeps_to_its_range():
    result = fit(cohort(), times=[0.2, 0.6, 1, 1.4])
    assert_same(result.band(between=(0.3, 1.2)), result.band([0.6, 1]))
    assert result.band(between=(0.6, 1))["time"].tolist() == [0.6, 1]
    with pytest.raises(ms.DataError, match="None of the fitted times"):
        result.band(between=(0.7, 0.9))


@pytest.mark.parametrize(
    "options", [{}, {"variance": "bootstrap", "n_boot": 20, "method": "weighted-km"}], ids=str
)
def test_mortality_is_the_mirror_image(options):
    alive = fit(cohort(), **options)
    dead = alive.mortality()
    for ask in (
        lambda x: x.summary(),
        lambda x: x.summary(0.9),
        lambda x: x.band(),
        lambda x: x.band(weight="hall-wellner"),
    ):
        a = ask(alive)
        mirror = a.assign(estimate=1 - a["estimate"], lower=1 - a["upper"], upper=1 - a["lower"])
        assert_same(ask(dead), mirror)
    assert "dying by" in repr(dead)


@pytest.mark.parametrize("method", ["aipw", "stratified-km", "deductive-cox", "parametric"])
def test_the_restricted_mean_is_the_area(method):
    middles = (
        (np.arange(3000) + 0.5) / 2000 if method == "parametric" else np.arange(0.05, 1.5, 0.1)
    )
    result = fit(cohort(), method=method, by="arm", times=middles)
    areas = 1.5 * result.summary().groupby("arm")["estimate"].mean()
    slopes = 1.5 * result.influence().T.groupby("arm").mean()
    table, tolerance = result.restricted_mean(1.5), 1e-4 if method == "parametric" else 1e-7
    assert_allclose(table["estimate"], areas, rtol=tolerance)
    assert_allclose(table["se"], np.linalg.norm(slopes, axis=1), rtol=tolerance)
    gap = result.restricted_mean_contrast(1.5)["estimate"].item()
    assert gap == pytest.approx(table["estimate"].diff()[1])


def test_bca_is_efrons_formula():
    data, count = cohort(120), 60
    call = partial(plain, times=1.2, method="stratified-km")
    result = call(data, variance="bootstrap", n_boot=count, seed=4)
    drawn = [stream(4, j).integers(len(data), size=len(data)) for j in range(count)]
    refits = np.array([call(data.iloc[x]).summary()["estimate"].item() for x in drawn])
    u = call(data).influence().to_numpy()
    skew = (u**3).sum() / (6 * (u**2).sum() ** 1.5)
    bias = stats.norm.ppf(np.mean(refits < result.summary()["estimate"].item()))
    z = bias + stats.norm.ppf([0.025, 0.975])
    limits = np.quantile(refits, stats.norm.cdf(bias + z / (1 - skew * z)))
    assert_allclose(result.bca()[["lower", "upper"]], [limits])
    assert_allclose(result.mortality().bca()[["upper", "lower"]], [1 - limits])
    with pytest.raises(ms.DataError, match="bootstrap"):
        call(data).bca()


@pytest.mark.parametrize("method", ["aipw", "weighted-km"])
def test_the_plan_for_the_number_traced_is_the_fits_own_error(method):
    result = plain(cohort(), times=[0.4, 1.2], method=method, by="arm")
    plan = result.plan([traced := int(cohort().query("arm == 1")["traced"].sum())])
    own = plan[plan["arm"] == 1]
    assert_allclose(own["se"], result.summary().query("arm == 1")["se"])
    assert_allclose(own["width"], 2 * stats.norm.ppf(0.975) * own["se"])
    assert_allclose(own["share"], traced / cohort().query("arm == 1")["dropout"].sum())


def test_the_plan_predicts_the_error_of_tracing_fewer():
    pilot, rng = ms.simulate.dropouts(40_000, seed=1, design="harsh"), np.random.default_rng(0)
    count = int(pilot["dropout"].sum())
    plan = fit(pilot.round(1), times=1.2).plan([count // 5, count])
    complete = pilot.assign(time=pilot["time_true"], event=pilot["event_true"]).round(1)
    for share, se in plan[["share", "se"]].to_numpy():
        data = complete.assign(traced=rng.random(len(pilot)) < share)
        found = fit(data, times=1.2, traced="traced").summary()["se"].item()
        assert se == pytest.approx(found, rel=0.03)
