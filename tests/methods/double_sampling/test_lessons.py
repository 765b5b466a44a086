"""The plain functions of chapter 3 give the numbers of `double_sampling`."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import missurv as ms
from missurv.methods.double_sampling.augmentation import augmented_parts, tracing_chances
from missurv.methods.double_sampling.gateaux import (
    limiting_bias,
    solve_for_alpha,
    table_survival,
    working_row,
)
from missurv.methods.double_sampling.tilt import tilted_chances
from missurv.methods.double_sampling.variance import influence_values, planned_se

pytestmark = pytest.mark.filterwarnings("ignore::missurv.FitWarning")

fit = partial(ms.double_sampling, time="time", event="event", dropout="dropout", times=0.9)


def cohort(design, tied):
    data = ms.simulate.dropouts(400, seed=1, design=design)
    return data.assign(time=np.ceil(data["time"] * 10) / 10) if tied else data


def arrays(data):
    X, D = data["time"].to_numpy(), data["dropout"].eq(1).to_numpy()
    b = np.where(D[:, None], np.column_stack([D, data[["z", "lost"]]]), 0)
    return X, data["event"].eq(1).to_numpy(), D, ~np.isnan(X), data[["z"]].to_numpy(), b


@pytest.mark.parametrize("design", ["harsh", "gm2"])
@pytest.mark.parametrize("tied", [False, True])
def test_the_estimate_its_influence_and_the_plan(design, tied):
    X, died, D, R, Z, b = arrays(data := cohort(design, tied))
    result = fit(data, baseline="z", history="lost", tracing="lost")
    pi = tracing_chances(D, R, v := b[:, [0, 2]])
    S, Q, q = augmented_parts(X, died, R / pi, Z, b, 0.9)
    assert_allclose(np.mean(S + q + R / pi * (Q - q)), result.summary()["estimate"].item())
    found = influence_values(S, Q, q, R, pi, b, v)
    assert_allclose(found, result.influence().to_numpy().ravel(), atol=1e-9)
    assert_allclose(planned_se(S, Q, q, R / pi, D, 30 / D.sum()), result.plan(30)["se"].item())


def test_the_tilt():
    X, died, D, R, Z, b = arrays(data := cohort("harsh", True))
    a = R / tilted_chances(D, R, died, b, 1.3)
    S, Q, q = augmented_parts(X, died, a, Z, b, 0.9)
    result = fit(data, baseline="z", history="lost", tilt=1.3)
    assert_allclose(np.mean(S + q + a * (Q - q)), result.summary()["estimate"].item())


def test_the_deductive_estimate():
    X, died, D, R, _, _ = arrays(data := cohort("harsh", True))
    u, observed = np.unique(X[R]), np.zeros((1, 2, 2 * len(np.unique(X[R])) + 1))
    np.add.at(observed[0], (1 * D, np.where(R, 2 * np.searchsorted(u, X) + ~died, -1)), 1 / len(X))

    def working(alpha):
        table = observed.copy()
        for row, own in zip(table[0], (~D, D), strict=True):
            cells = row[:-1].reshape(-1, 2)
            at_risk = np.cumsum(cells.sum(axis=1)[::-1])[::-1].clip(1e-12)
            row[:-1] = cells.sum() * working_row(*cells.T / at_risk, u / np.nanmax(X[own]), alpha)
        return table

    survival = partial(table_survival, counted=np.outer(u < 0.95, [True, False]).ravel())
    result = fit(data, method="deductive-cox")
    alpha = solve_for_alpha(survival, working, observed, (-0.9, 2))
    assert alpha == pytest.approx(result.diagnostics["alpha"][0.9], abs=1e-4)
    assert survival(working(alpha)) == pytest.approx(result.summary()["estimate"].item(), abs=1e-6)


def test_the_limiting_bias_of_a_product_is_its_known_remainder():
    """For the product of two means, the remainder is the product of their errors."""

    def table(first, second):
        return np.outer([1 - first, first], [1 - second, second])

    def bias(second):
        return limiting_bias(
            lambda P: P[1].sum() * P[:, 1].sum(),
            lambda alpha: table(alpha, second),
            table(0.4, 0.5),
            between=(0.05, 0.95),
        )

    assert bias(0.5) == pytest.approx(0, abs=1e-6)
    root = 0.4 * 0.6 / (2 * 0.6 - 0.5)
    assert bias(0.6) == pytest.approx(-(root - 0.4) * (0.6 - 0.5), abs=1e-6)


def test_a_range_with_no_root_is_refused():
    with pytest.raises(ms.FitError, match="same sign"):
        limiting_bias(lambda P: P[1], lambda x: np.array([1 - x, x]), np.ones(2) / 2, (0.1, 0.2))
