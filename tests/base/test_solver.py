"""Newton's method, the scaling of designs, and the logit built on them."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from missurv import FitError
from missurv.base.solver import find_root, maximise, orthonormal
from missurv.inputs.formulas import from_columns
from missurv.models.logit import fit_logit

RNG = np.random.default_rng(0)
X, W = RNG.normal(size=(2, 300)), RNG.uniform(0.5, 2, 300)
DESIGN = from_columns(300, [("a", X[0]), ("b", 50 + 10 * X[1])])
CLASS = np.digitize(X[0] + RNG.logistic(size=300), [-0.5, 1])


def test_damping_rescues_a_start_from_which_newton_diverges():
    def objective(x):
        root = np.sqrt(1 + (x - 3) ** 2)
        return -root[0], (3 - x) / root, np.diag(root**-3)

    best = maximise(objective, np.array([-40.0]))
    assert best.converged and not best.diverges and best.point == pytest.approx(3)


def test_no_optimum_is_never_called_converged():
    assert not maximise(lambda x: (x[0], np.ones(1), np.zeros((1, 1))), np.zeros(1)).converged
    assert not find_root(lambda x: (1 + x**2, np.diag(-2 * x)), np.ones(1)).converged
    with pytest.raises(FitError, match="starting values"):
        maximise(lambda x: (np.nan, x, np.eye(1)), np.zeros(1))


def test_find_root():
    root = find_root(lambda x: (np.arctan(2 - x), np.diag(1 / (1 + (2 - x) ** 2))), np.array([9.0]))
    assert root.converged and root.point == pytest.approx(2)


def test_a_basis_is_orthonormal_and_leaves_out_aliased_columns():
    matrix = np.column_stack([DESIGN.matrix, X[0] - X[1], np.zeros(300), 1e9 + X[0] ** 2 * 1e4])
    basis = orthonormal(matrix, W)
    x = basis.apply(matrix)
    assert basis.aliased == (3, 4)
    assert_allclose(x.T @ (x * W[:, None]) / W.sum(), np.eye(4), atol=1e-9)
    assert_allclose(matrix @ basis.to_terms, x, atol=1e-9)


def test_a_weighted_logit_with_an_offset_against_statsmodels():
    y, offset = (CLASS > 0).astype(int), np.column_stack([np.zeros(300), X[1] ** 2])
    fit = fit_logit(DESIGN, y, W, offset=offset)
    peer = sm.GLM(y, DESIGN.matrix, sm.families.Binomial(), offset[:, 1], var_weights=W)
    peer = peer.fit(cov_type="HC0", tol=1e-12)
    assert_allclose(fit.coefficients[:, 0], peer.params, rtol=1e-6)
    assert_allclose(np.linalg.norm(fit.influence() @ fit.to_terms.T, axis=0), peer.bse, rtol=1e-6)


def test_a_multinomial_logit_predicts_unfitted_rows_as_statsmodels_does():
    fit = fit_logit(DESIGN, np.where(np.arange(300) < 250, CLASS, -1), np.ones(300), classes=3)
    peer = sm.MNLogit(CLASS[:250], DESIGN.matrix[:250]).fit(disp=False, cov_type="HC0")
    assert_allclose(fit.chances, peer.predict(DESIGN.matrix), rtol=1e-6)
    values = fit.influence() @ np.kron(np.eye(2), fit.to_terms).T
    assert_allclose(np.linalg.norm(values, axis=0), peer.bse.T.ravel(), rtol=1e-6)


def test_separation_names_the_term():
    design = from_columns(300, [("a", X[0]), ("sure", (CLASS > 0) & (X[1] > 1))])
    fit = fit_logit(design, (CLASS > 0).astype(int), W)
    assert fit.separated and "separation: 'sure' predicts" in fit.doubts[0]
