import json
import os
import shutil
import signal
import threading
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import missurv as ms
from missurv.studies.validation.stored import stored
from missurv.studies.validation.tables import TABLES


def normal(n, *, seed):
    return seed.standard_normal(n)


def mean(x, shift=0.0):
    if x[0] > 1.2:
        raise ms.FitError("unlucky")
    estimate, se = x.mean() + shift, x.std(ddof=1) / np.sqrt(len(x))
    numbers = {
        "estimate": estimate,
        "se": se,
        "lower": estimate - 2 * se,
        "upper": estimate + 2 * se,
    }
    return pd.DataFrame({"group": ["007", 'a,"b"'], "level": [1, 2], **numbers})


run = partial(ms.study, partial(normal, 20), {"mean": mean}, 0, replicates=12)


def test_figures_match_a_direct_loop():
    streams = (np.random.SeedSequence(3, spawn_key=(j,)) for j in range(200))
    samples = np.array([normal(20, seed=np.random.default_rng(x)) for x in streams])
    kept = samples[samples[:, 0] <= 1.2]
    means, se = kept.mean(axis=1), kept.std(axis=1, ddof=1) / np.sqrt(20)
    row = run(replicates=200, seed=3).iloc[0]
    assert (row["fits"], row["failed"]) == (len(kept), 200 - len(kept))
    expected = [means.mean(), means.std(ddof=1), se.mean(), np.mean(abs(means) <= 2 * se)]
    assert row[["bias", "sd", "mean_se", "coverage"]].tolist() == pytest.approx(expected)
    assert row["bias_mcse"] == pytest.approx(row["sd"] / np.sqrt(len(kept)))
    assert row["sd_mcse"] == pytest.approx(row["sd"] / np.sqrt(2 * len(kept)), rel=0.25)


def test_a_bug_in_an_estimator_is_not_counted_as_a_failure():
    with pytest.raises(ZeroDivisionError):
        ms.study(partial(normal, 5), {"broken": lambda x: 1 / 0}, replicates=2)


def test_workers_do_not_change_the_answer(tmp_path):
    generate = partial(ms.simulate.cohort, 100, missing=0)
    methods = {"km": partial(ms.grouped_km, time="time", event="event", by="x", grid=[364])}
    go = partial(ms.study, generate, methods, ms.simulate.cohort_truth(364), replicates=9)
    assert_frame_equal(go(), go(n_jobs=2), check_exact=True)
    assert_frame_equal(go(), go(n_jobs=2, folder=tmp_path), check_exact=True)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_multiprocessing_backend_gives_the_same_answers(tmp_path):
    data = ms.simulate.cohort(200, seed=1)
    km = partial(ms.egkm, data, time="time", event="event", by="x", grid=91)

    def everything(n_jobs, folder=None):
        lambdas = {"mean": lambda x: mean(x)}
        yield ms.study(partial(normal, 20), lambdas, 0, replicates=20, n_jobs=n_jobs, folder=folder)
        yield km(variance="bootstrap", n_boot=20, seed=1, n_jobs=n_jobs).summary()
        yield km().sensitivity([-1, 1], n_jobs=n_jobs).summary()

    with joblib.parallel_config(backend="multiprocessing"):
        found = list(everything(2, tmp_path))
    for ours, expected in zip(found, everything(1), strict=True):
        assert_frame_equal(ours, expected)


def test_a_warning_is_counted_for_the_thread_that_gave_it():
    both = threading.Barrier(2, timeout=30)

    def warns_in_one_thread(x):
        if first := both.wait() == 0:
            warnings.warn("doubt", ms.FitWarning, stacklevel=1)
        both.wait()
        return pd.DataFrame({"first": [first], "estimate": 0.0})

    before = list(warnings.filters), warnings.showwarning
    with joblib.parallel_config(backend="threading"):
        table = ms.study(partial(normal, 2), {"a": warns_in_one_thread}, replicates=2, n_jobs=2)
    assert table.set_index("first")["warned"].to_dict() == {0: 0, 1: 1}
    assert (warnings.filters, warnings.showwarning) == before


def test_an_interrupted_study_loses_no_finished_replicate(tmp_path):
    calls, limit = [], [8]

    def counted(x):
        if len(calls) + 1 == limit[0]:
            raise KeyboardInterrupt
        calls.append(1)
        return mean(x)

    go = partial(
        ms.study, partial(normal, 20), {"mean": counted}, 0, replicates=12, folder=tmp_path
    )
    with pytest.raises(KeyboardInterrupt):
        go()
    assert len(list(tmp_path.glob("*.csv"))) == 7
    (tmp_path / "000007.123.part").write_text('"row","col')
    limit[0] = 0
    assert_frame_equal(go(), run(), check_exact=True)
    assert len(calls) == 12 + 1  # one stored replicate is rerun as a check


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"generate": partial(normal, 21)},
        {"estimators": {"other": mean}},
        {"estimators": {"mean": partial(mean, shift=1)}},
    ],
)
def test_a_different_study_is_refused(tmp_path, change):
    given = {"generate": partial(normal, 20), "estimators": {"mean": mean}, "replicates": 3}
    ms.study(**given, folder=tmp_path)
    before = {x.name: x.read_bytes() for x in tmp_path.iterdir()}
    with pytest.raises(ms.DataError, match="different study"):
        ms.study(**given | change, folder=tmp_path)
    assert before == {x.name: x.read_bytes() for x in tmp_path.iterdir()}


def test_a_changed_function_body_is_refused(tmp_path):
    go = partial(ms.study, partial(normal, 20), replicates=3, folder=tmp_path)
    go({"mean": lambda x: mean(x)})
    with pytest.raises(ms.DataError, match="comes out differently"):
        go({"mean": lambda x: mean(x, 1)})


def test_a_folder_of_format_1_still_opens(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("study_format_1"), tmp_path / "study")
    assert json.loads((folder / "study.json").read_text())["format"] == 1
    before = {x: x.stat().st_mtime_ns for x in folder.iterdir()}
    assert_frame_equal(run(folder=folder), run())
    assert before == {x: x.stat().st_mtime_ns for x in before}


@pytest.mark.filterwarnings("ignore")
def test_dask_gives_the_same_answers_though_a_worker_is_lost(tmp_path):
    from dask.distributed import Client, LocalCluster

    marker, driver = tmp_path / "lost", os.getpid()
    km = partial(ms.egkm, time="time", event="event", by="x", grid=91)

    def fragile(data):
        if os.getpid() != driver and len(list(tmp_path.glob("study/*.csv"))) >= 3:
            try:
                marker.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGTERM)
            except FileExistsError:
                pass
        return km(data).summary(364)

    data = ms.simulate.cohort(300, seed=1)

    def everything(**options):
        table = ms.study(
            partial(ms.simulate.cohort, 300), {"egkm": fragile}, replicates=30, **options
        )
        boot = km(data, variance="bootstrap", n_boot=20, seed=1).summary()
        return table, boot, km(data).sensitivity([-1, 1]).summary()

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        with joblib.parallel_config(backend="dask"):
            found = everything(folder=tmp_path / "study")
    assert marker.exists()
    for ours, expected in zip(found, everything(), strict=True):
        assert_frame_equal(ours, expected)


@pytest.mark.parametrize("name", TABLES)
def test_a_small_rerun_agrees_with_each_stored_table(name):
    """The same rows, and a bias within the noise of two replicates."""
    again, table = TABLES[name](replicates=2), stored(name)
    assert list(again.columns) == list(table.columns) or (again["fits"] == 0).any()
    both = table.merge(
        again.loc[again["fits"] > 0].round(6), on=list(table.loc[:, :"truth"].dropna(axis=1))[:-1]
    )
    assert len(both) >= 0.8 * len(table)
    z = (both["bias_y"] - both["bias_x"]) / (both["sd_x"] / np.sqrt(both["fits_y"]) + 1e-9)
    assert np.median(z**2) < 4
