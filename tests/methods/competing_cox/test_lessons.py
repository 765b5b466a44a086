"""The plain functions of chapter 4 give what the fast ones do."""

import numpy as np
import pytest
from methods.competing_cox.cohorts import cohort
from scipy.optimize import minimize, root
from scipy.special import expit, softmax

import missurv as ms
from missurv.methods.competing_cox.plain_likelihood import (
    auxiliary_chances,
    log_likelihood,
    maximum_likelihood,
    posterior,
    subjects,
)
from missurv.methods.competing_cox.plain_rivals import counts, cox_score, goetghebeur_ryan
from missurv.methods.competing_cox.plain_tilt import response_chances
from missurv.methods.competing_cox.plain_variance import incidence, influence

TABLE = cohort(160).eval("log_time = log(time)")[["time", "log_time", "event", "x", "z", "q"]]
CAUSES = cohort(160)


def both(cause="cause", auxiliary=None, **keywords):
    """Give one cohort, with its tied times, as the lessons hold it and as the package fits it."""
    table = TABLE.assign(cause=CAUSES[cause])
    data = subjects(table, ["x", "z"], ["log_time"], auxiliary, ["x", "z"])
    if "cause_model" not in keywords:
        keywords["baseline_ratio"] = "log(time)"
    columns = {"time": "time", "event": "event", "cause": "cause", "ties": "breslow"}
    return data, ms.competing_cox(table, "x + z", **columns, auxiliary=auxiliary, **keywords)


def fit_logit(terms, outcome, used):
    def score(point):
        return (outcome - expit(terms @ point))[used] @ terms[used]

    return root(score, np.zeros(terms.shape[1])).x


@pytest.mark.parametrize(("cause", "auxiliary"), [("cause", None), ("cause", "q"), ("three", "q")])
def test_the_likelihood_its_influence_and_its_risks(cause, auxiliary):
    data, fit = both(cause, auxiliary)
    theta, size = maximum_likelihood(data), data.sizes[0]
    assert theta[:size] == pytest.approx(fit.summary()["estimate"].to_numpy(), abs=1e-4)
    assert influence(theta, data)[:, :size] == pytest.approx(fit.influence().to_numpy(), abs=1e-4)
    shares = posterior(theta, data, auxiliary_chances(theta, data))[data.possible.all(axis=1)]
    assert shares == pytest.approx(fit.posterior().to_numpy(), abs=1e-4)
    risks = fit.predict({"x": [1], "z": [0.5]}, times=30)["estimate"].to_numpy()
    assert incidence(theta, data, np.array([1, 0.5]), 30) == pytest.approx(risks, abs=1e-4)


def test_the_tilted_likelihood():
    data, fit = both(tilt=1.0, response="x")
    x = data.Z[data.failures, 0]

    def loss(point):
        factor = response_chances(point[-2] + point[-1] * x, np.array([0, 1.0]), data)
        return -log_likelihood(point[:-2], data, factor)

    found = minimize(loss, np.zeros(sum(data.sizes) + 2)).x[:4]
    assert found == pytest.approx(fit.summary()["estimate"].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("method", ["pseudo", "aipw"])
def test_the_fractional_counts(method):
    response = {"response": "z"} if method == "aipw" else {}
    data, fit = both(method=method, cause_model="z", **response)
    known = data.possible.sum(axis=1) == 1
    terms = np.column_stack([np.ones(len(known)), data.Z[data.failures, 1]])
    p = softmax(np.outer(terms @ fit_logit(terms, data.possible[:, 1], known), [0, 1]), axis=1)
    pi = expit(terms @ fit_logit(terms, known, slice(None))) if response else 1.0
    found = [root(cox_score, np.zeros(2), (data, omega)).x for omega in counts(data, p, pi).T]
    assert np.ravel(found) == pytest.approx(fit.summary()["estimate"].to_numpy(), abs=1e-6)


def test_goetghebeur_and_ryans_equations():
    data, fit = both(method="goetghebeur-ryan", response="z")
    known, terms = data.possible.sum(axis=1) == 1, np.column_stack([np.ones(160), data.Z[:, 1]])
    pi = expit(terms @ fit_logit(terms[data.failures], known, slice(None)))
    found = root(goetghebeur_ryan, maximum_likelihood(data), (data, pi)).x[:4]
    assert found == pytest.approx(fit.summary()["estimate"].to_numpy(), abs=1e-6)
