"""Time one move of each `explore()` slider, on the example of its chapter."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import platform
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from harness import _proc_field

import missurv as ms

TARGET = 1 / 3
OUTCOME = {"time": "time", "event": "event"}


def views():
    """Give each estimator's name, data, slider and view."""
    load = ms.datasets.load
    fit = ms.grouped_km(load("lung"), **OUTCOME, by="sex", grid=30)
    yield "grouped_km", "lung", "grid", fit.explore()

    fit = ms.egkm(load("pbc"), **OUTCOME, by="hepato", grid=28)
    yield "egkm", "pbc", "tilt", fit.explore()

    fit = ms.double_sampling(
        ms.simulate.dropouts(1773, seed=1),
        **OUTCOME,
        dropout="dropout",
        censor_time="closes",
        baseline="age + cd4",
        history="lost + last_cd4",
        times=np.arange(1, 11) / 5,
    ).mortality()
    for slider in ("share", "tilt"):
        yield "double_sampling", "simulate.dropouts", slider, fit.explore(slider=slider)

    wilms = load("nwtco").eval("advanced = stage > 2").eval("years_old = age / 12")
    chance = np.where(wilms["local_histology"] == "favourable", 0.3, 0.9)
    read = (np.random.default_rng(1).random(len(wilms)) < chance) & (wilms["event"] == 1)
    wilms["cause"] = wilms["histology"].where(read)
    fit = ms.competing_cox(
        wilms, "advanced + years_old", **OUTCOME, cause="cause", auxiliary="local_histology"
    )
    yield "competing_cox", "nwtco", "tilt", fit.explore()

    mgus = load("mgus2")
    fit = ms.cif_regression(
        mgus, "age + sex", **OUTCOME, cause="cause", target="death", horizon=120, censoring="dxyr"
    )
    yield "cif_regression", "mgus2", "horizon", fit.explore(horizons=[12, 24, 60, 120, 180])

    hidden = np.random.default_rng(1).random(len(mgus)) < np.where(mgus["age"] > 70, 0.6, 0.3)
    masked = mgus.assign(cause=mgus["cause"].mask(hidden))
    fit = ms.markov_npmple(masked, **OUTCOME, to_state="cause", model="time + age")
    yield "markov_npmple", "mgus2", "tilt", fit.explore()


def moves(view):
    """Give the CPU time of a first visit to each stop. A second visit is remembered."""
    for stop in [x for _, x in view.slider.options if x != view.slider.value]:
        start = time.process_time()
        view.slider.value = stop
        seconds = time.process_time() - start
        if view.image.value:  # a stop with no estimate would flatter the time
            yield seconds


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.FitWarning)
    rows = []
    for *names, view in views():
        seconds = list(moves(view))
        rows.append((*names, len(seconds), np.median(seconds), max(seconds)))
    columns = ["estimator", "data", "slider", "moves", "median_seconds", "worst_seconds"]
    table = pd.DataFrame(rows, columns=columns).round(3)
    table["time_met"] = table["median_seconds"] <= TARGET
    print(table.to_string(index=False))
    table["versions"] = ", ".join(f"{x} {version(x)}" for x in ("missurv", "numpy", "matplotlib"))
    table["cpu"] = _proc_field("cpuinfo", "model name") or platform.processor()
    table.to_csv(Path(__file__).parent / "results" / "sliders.csv", index=False)
