"""Survival analysis when part of the data is missing."""

from importlib.metadata import version

__version__ = version("missurv")
