"""Survival analysis when part of the data is missing.

The names in `__all__` are the public interface. Every other module is internal, and may change.
"""

from importlib.metadata import version

from missurv import datasets, simulate
from missurv.causes.estimator import competing_cox
from missurv.core.comparison import plot_side_by_side, side_by_side
from missurv.core.errors import DataError, FitError, FitWarning
from missurv.core.pooling import pool
from missurv.core.study import study
from missurv.covariates.estimator import egkm
from missurv.covariates.tilts import plot_tilt_range, tilt_range
from missurv.dropout.estimator import double_sampling
from missurv.dropout.gateaux import gateaux
from missurv.grouped.bias import bias_bound, choose_grid
from missurv.grouped.estimator import grouped_km
from missurv.incidence.estimator import cif_regression
from missurv.multistate.estimator import markov_npmple
from missurv.multistate.stays import to_stays
from missurv.tools.cells import follow_up
from missurv.tools.lab import workbench
from missurv.tools.missing import describe_missing
from missurv.tools.reader import read_table

__version__ = version("missurv")
__all__ = [
    "DataError",
    "FitError",
    "FitWarning",
    "bias_bound",
    "choose_grid",
    "cif_regression",
    "competing_cox",
    "datasets",
    "describe_missing",
    "double_sampling",
    "egkm",
    "follow_up",
    "gateaux",
    "grouped_km",
    "markov_npmple",
    "plot_side_by_side",
    "plot_tilt_range",
    "pool",
    "read_table",
    "side_by_side",
    "simulate",
    "study",
    "tilt_range",
    "to_stays",
    "workbench",
]
