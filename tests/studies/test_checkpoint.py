"""A damaged study file is refused or rerun."""

import re
from functools import partial

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import missurv as ms
from missurv.studies.checkpoint import resume, save_replicate

DESCRIPTION = {"seed": 1, "estimators": {"a": "f", "b": "g"}}


def task(number):
    return number, [{"estimator": x, "estimate": number + 0.25, "warned": 0} for x in "ab"]


@pytest.fixture
def folder(tmp_path):
    resume(tmp_path, DESCRIPTION, task)
    for number in range(3):
        save_replicate(tmp_path, *task(number))
    return tmp_path


def cuts(whole):
    return [whole[:size] for size in range(len(whole))]


def flips(whole):
    return [
        whole[:j] + bytes([x ^ bit]) + whole[j + 1 :]
        for j, x in enumerate(whole)
        for bit in (1, 128)
    ]


def test_no_cut_or_changed_byte_is_trusted(folder):
    path = folder / "000000.csv"
    whole = path.read_bytes()
    for damaged in [*cuts(whole), *flips(whole), (folder / "000001.csv").read_bytes()]:
        path.write_bytes(damaged)
        assert resume(folder, DESCRIPTION, task) == dict(map(task, [1, 2]))


def test_no_cut_is_trusted_in_a_file_without_a_checksum(folder):
    for path in folder.glob("*.csv"):
        path.write_bytes(re.sub(rb',"sha256:\w+"', b"", path.read_bytes()))
    assert resume(folder, DESCRIPTION, task) == dict(map(task, range(3)))
    path = folder / "000001.csv"
    whole = path.read_bytes()
    for damaged in [*cuts(whole), whole.replace(b'"b"', b'"c"')]:
        path.write_bytes(damaged)
        assert resume(folder, DESCRIPTION, task) == dict(map(task, [0, 2]))


def test_a_damaged_manifest_is_refused(folder):
    path = folder / "study.json"
    whole = path.read_bytes()
    for damaged in [*cuts(whole), *flips(whole), b"[]", b"null", b"{}"]:
        path.write_bytes(damaged)
        with pytest.raises(ms.DataError, match=r"is damaged|different study"):
            resume(folder, DESCRIPTION, task)


def test_a_study_repairs_its_folder(tmp_path):
    mean = {"mean": lambda x: pd.DataFrame({"estimate": [x.mean()]})}
    run = partial(ms.study, lambda seed: seed.normal(size=5), mean, replicates=4, folder=tmp_path)
    right, whole = run(), {x: x.read_bytes() for x in tmp_path.iterdir()}
    (tmp_path / "000000.csv").write_bytes(b"")
    (tmp_path / "000002.csv").write_bytes(b"\0" * 100)
    assert_frame_equal(run(), right, check_exact=True)
    assert {x: x.read_bytes() for x in tmp_path.iterdir()} == whole
