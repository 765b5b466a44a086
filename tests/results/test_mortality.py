"""Mortality is one minus survival, or the sum over absorbing states or causes."""

import numpy as np
import pandas as pd
import pytest
from estimators import ESTIMATORS, failures
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import missurv as ms

NAMED = {x.name: x for x in ESTIMATORS}
TIMES = [1, 200, 364]  # nobody has died at the first, so its limits are exact bounds
NUMBERS = ["estimate", "se", "lower", "upper"]
OUTCOME = {"time": "days", "event": "died"}
VARIANCES = [{}, {"variance": "bootstrap", "n_boot": 8, "seed": 1}]


def mirrored(table, whole=1):
    flipped = whole - table[["estimate", "upper", "lower"]].to_numpy()
    return table.assign(estimate=flipped[:, 0], lower=flipped[:, 1], upper=flipped[:, 2])


@pytest.mark.parametrize("options", VARIANCES, ids=["influence", "bootstrap"])
@pytest.mark.parametrize("name", ["grouped_km", "egkm", "double_sampling"])
@pytest.mark.filterwarnings("ignore::missurv.FitWarning")
def test_mortality_mirrors_survival(name, options):
    alive = NAMED[name].fit(**options | NAMED[name].exact)
    dead = alive.mortality()
    assert dead.mortality() is dead and "dying by" in repr(dead)
    asks = [lambda x: x.summary(TIMES), lambda x: x.band(weight="hall-wellner"), lambda x: x.band()]
    if name != "double_sampling":
        asks.append(lambda x: x.life_table())
    if name != "grouped_km":
        asks.append(lambda x: x.sensitivity([1]).summary(TIMES))
    for ask in asks:
        assert_frame_equal(ask(dead), mirrored(ask(alive)), atol=1e-9)
    assert_frame_equal(dead.restricted_mean(364), mirrored(alive.restricted_mean(364), 364))
    assert_frame_equal(dead.quantile([0.2, 0.5]), alive.quantile([0.2, 0.5]))
    assert_frame_equal(dead.curve_test(), alive.curve_test())
    assert_allclose(dead.influence(364), -alive.influence(364))
    a, b = 1 - alive.summary(364)["estimate"]
    assert dead.contrast(times=364, kind="ratio")["estimate"].item() == pytest.approx(b / a)


def test_exact_bounds_are_mirrored_after_late_entry():
    alive = NAMED["grouped_km"].fit(entry="start", grid=None)
    assert alive.summary(1)["lower"].max() < 1
    assert_frame_equal(alive.mortality().summary(1), mirrored(alive.summary(1)))


def test_any_absorbing_state_is_one_minus_kaplan_meier():
    states = ms.markov_npmple(failures(), **OUTCOME, cause="cause", by="ward")
    expected = ms.grouped_km(failures(), **OUTCOME, by="ward").mortality()
    for found in (states.mortality(), states.occupation().mortality()):
        assert_frame_equal(found.summary(TIMES), expected.summary(TIMES))
        assert_frame_equal(found.median(), expected.median())
        assert found._counts().to_numpy().tolist() == expected._counts().to_numpy().tolist()


def illness_and_death(**options):
    data = failures()
    data["ill"] = (data["days"] / 3).where(data["ward"] == "a")
    stays = ms.to_stays(data, **OUTCOME, cause="cause", states={"ill": "ill"})
    columns = {x: x for x in ("time", "event", "from_state", "to_state", "entry", "id")}
    return ms.markov_npmple(stays, **columns, **options)


@pytest.mark.parametrize("options", VARIANCES, ids=["influence", "bootstrap"])
@pytest.mark.parametrize("kind", ["states", "causes"])
@pytest.mark.filterwarnings("ignore::missurv.FitWarning")
def test_a_sum_has_the_variance_of_its_terms_together(kind, options):
    if kind == "states":
        curves, key = illness_and_death(**options), "to_state"
    else:
        patients = pd.DataFrame({"age": [50.0, 70], "ward": ["a", "b"]})
        curves, key = NAMED["competing_cox"].fit(**options).incidence(patients), "cause"
    parts, total = curves.summary(364), curves.mortality()
    ones = np.kron(np.eye(2), np.ones(len(parts) // 2)) * parts[key].isin(["a", "b"]).to_numpy()
    assert_allclose(total.summary(364)["estimate"], ones @ parts["estimate"])
    assert_allclose(total.cov(364), ones @ curves.cov(364).to_numpy() @ ones.T, atol=1e-12)
    assert_allclose(total.summary(364)["se"] ** 2, np.diag(total.cov(364)))
    band, intervals = total.band([200, 364]), total.summary([200, 364])
    widening = (band["upper"] - band["lower"]) / (intervals["upper"] - intervals["lower"])
    assert widening.between(1, 1.6).all()


def test_a_pool_of_mortality_mirrors_that_of_survival():
    est = NAMED["grouped_km"]
    pooled = ms.pool([est.fit(), est.fit(weights="w")])
    assert_frame_equal(pooled.mortality().summary(TIMES), mirrored(pooled.summary(TIMES)))
    lost = pooled.mortality().restricted_mean(364)
    assert_frame_equal(lost, mirrored(pooled.restricted_mean(364), 364))
    with pytest.raises(ms.DataError, match="for curves"):
        ms.pool([NAMED["competing_cox"].fit()] * 2).mortality()


@pytest.mark.filterwarnings("ignore::missurv.FitWarning")
def test_any_absorbing_state_assumes_nothing_of_the_unknown_ones():
    plain, tilted = (illness_and_death(tilt=x).mortality() for x in (0, 2))
    assert_frame_equal(tilted.summary(TIMES), plain.summary(TIMES))
    assert "missing at random" not in repr(plain)
