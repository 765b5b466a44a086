"""Files that R 4.2 wrote, with make_r_files.R."""

import gzip
import struct
from pathlib import Path

import pandas as pd
import pytest

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error")

HERE = Path(__file__).parent
TRIAL = {
    "id": ["007", "008", None],
    "arm": ["drug", None, "placebo"],
    "grade": ["high", "low", "low"],
    "age": [61, None, 70],
    "visits": [1, 2, 3],
    "weight": [61.5, None, None],
    "died": [True, False, None],
    "site": ["Zürich", "Łódź", "NA"],
    "enrolled": [pd.Timestamp("2021-03-25"), None, pd.Timestamp("2016-07-17")],
    "seen": [pd.Timestamp("2021-03-25 23:30Z"), None, pd.Timestamp("2021-07-01 10:00Z")],
    "gap": [pd.Timedelta(days=7), None, pd.Timedelta(days=17.5)],
    "none": [None] * 3,
    "y.time": [5, 8, 2],
    "y.status": [1, 0, 1],
    "z": [-1, 0, 1],
    "status": ["alive", "dead", None],
}


@pytest.mark.parametrize(
    ("name", "sheet"),
    [
        ("trial.rds", None),
        ("trial_version_2.rds", None),
        ("trial_ascii.rds", None),
        ("workspace.RData", "trial"),
    ],
)
def test_every_type_of_column(name, sheet):
    found = ms.read_table(HERE / name, sheet=sheet)
    assert [list(x) for x in found.pop("doses")] == [[1], [2, 3], [4]]
    assert {k: [None if pd.isna(x) else x for x in v] for k, v in found.items()} == TRIAL
    assert list(found["arm"].cat.categories) == ["placebo", "drug", "unused"]
    assert found["grade"].cat.ordered and not found["arm"].cat.ordered
    assert found["seen"][0].hour == 0 and found.index.equals(pd.RangeIndex(3))


def test_the_options_apply():
    found = ms.read_table(HERE / "trial.rds", labels=False, na_values=[70], text="visits")
    assert found["status"].tolist()[:2] == [0, 1] and found["age"].count() == 1
    assert found["visits"].tolist() == ["1", "2", "3"]
    fit = ms.grouped_km(found, time="y.time", event="y.status")
    assert fit.summary([2]).estimate[0] == pytest.approx(2 / 3)


def test_a_data_frame_must_be_chosen_from_several():
    with pytest.raises(ms.DataError, match=r"frames 'trial', 'sites', 'waves\$first'. .*sheet="):
        ms.read_table(HERE / "workspace.RData")
    assert ms.read_table(HERE / "workspace.RData", sheet="waves$first")["t"].tolist() == [1, 2]


def test_the_only_data_frame_needs_no_name():
    found = ms.read_table(HERE / "sites.RData")
    assert found.to_dict("list") == {"row.names": ["north", "south"], "beds": [40, -1]}
    with pytest.raises(ms.DataError, match="negative in file row 2"):
        ms.grouped_km(found.assign(e=1), time="beds", event="e")


def test_a_file_without_a_data_frame_is_refused():
    seven = gzip.compress(b"X\n" + struct.pack(">6i", 2, 0x040202, 0x020300, 13, 1, 7))
    with pytest.raises(ms.DataError, match="from R, but holds no data frame"):
        ms.read_table(seven)
    with pytest.raises(ms.DataError, match="cannot be read"):
        ms.read_table((HERE / "trial.rds").read_bytes()[:200])
