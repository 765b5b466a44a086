"""Survival analysis when part of the data is missing.

The names in `__all__` are the public interface. Every other module is internal, and may change.
"""

from importlib.metadata import version

from missurv import datasets, simulate
from missurv.base.errors import DataError, FitError, FitWarning
from missurv.files.read_table import read_table
from missurv.files.values import follow_up
from missurv.methods.cif_regression.estimator import cif_regression
from missurv.methods.competing_cox.estimator import competing_cox
from missurv.methods.double_sampling.estimator import double_sampling
from missurv.methods.double_sampling.gateaux import gateaux
from missurv.methods.egkm.estimator import egkm
from missurv.methods.egkm.tilts import plot_tilt_range, tilt_range
from missurv.methods.grouped_km.bias import bias_bound, choose_grid
from missurv.methods.grouped_km.estimator import grouped_km
from missurv.methods.markov_npmple.estimator import markov_npmple
from missurv.methods.markov_npmple.stays import to_stays
from missurv.results.comparison import plot_side_by_side, side_by_side
from missurv.results.pooling import pool
from missurv.studies.runner import study
from missurv.tools.describe_missing import describe_missing
from missurv.tools.lab import workbench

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
