"""The bundled cohorts have the tidy shape, and the counts of the R originals."""

import re
from importlib.resources import files

import pandas as pd
import pytest

from missurv import datasets
from missurv.base.errors import DataError

ROWS_AND_EVENTS = {
    "pbc": (418, 161),
    "nwtco": (4028, 571),
    "lung": (228, 165),
    "flchain": (7874, 2169),
    "mgus2": (1384, 975),
    "myeloid": (646, 320),
    "stanford_heart": (65, 41),
    "thorotrast": (989, 130),
}


def test_available_lists_every_bundled_file_with_its_size():
    listing = datasets.available()
    assert {row.name: (row.rows, row.events) for row in listing.itertuples()} == ROWS_AND_EVENTS
    bundled = {file.name for file in (files("missurv") / "data").iterdir() if file.is_file()}
    assert bundled == {f"{name}.csv" for name in ROWS_AND_EVENTS}


@pytest.mark.parametrize("name", ROWS_AND_EVENTS)
def test_table_is_tidy(name):
    data = datasets.load(name)
    assert all(re.fullmatch("[a-z][a-z_]*", column) for column in data)
    assert (data["time"] >= 0).all()
    assert set(data["event"]) == {0, 1}
    if "sex" in data:
        assert set(data["sex"]) == {"female", "male"}
    if "cause" in data and name != "pbc":
        assert data.loc[data["event"] == 0, "cause"].isna().all()


@pytest.mark.parametrize("name", ROWS_AND_EVENTS)
def test_description_covers_every_column_and_gives_credit(name):
    description = datasets.describe(name)
    assert list(description.columns) == list(datasets.load(name))
    for view in repr(description), description._repr_html_():
        assert description.licence in view
        assert description.study.split()[0] in view
        assert all(column in view for column in description.columns)


@pytest.mark.parametrize(
    ("name", "column", "counts", "gaps"),
    [
        ("pbc", "cause", {"death": 161, "transplant": 25}, 232),
        ("pbc", "hepato", {"no": 152, "yes": 160}, 106),
        ("pbc", "spiders", {"no": 222, "yes": 90}, 106),
        ("pbc", "trt", {"penicillamine": 158, "placebo": 154}, 106),
        ("nwtco", "histology", {"favourable": 3569, "unfavourable": 459}, 0),
        ("nwtco", "local_histology", {"favourable": 3622, "unfavourable": 406}, 0),
        ("nwtco", "subcohort", {False: 3360, True: 668}, 0),
        ("lung", "sex", {"male": 138, "female": 90}, 0),
        ("mgus2", "cause", {"progression": 115, "death": 860}, 409),
        ("stanford_heart", "cause", {"rejection": 29, "other": 12}, 24),
        ("thorotrast", "cause", {"angiosarcoma": 33, "cholangio": 39, "hepatocellular": 44}, 873),
    ],
)
def test_labels_match_the_codes_of_the_source(name, column, counts, gaps):
    values = datasets.load(name)[column]
    assert values.value_counts().to_dict() == counts
    assert values.isna().sum() == gaps


def test_a_transplant_is_censoring_in_pbc():
    pbc = datasets.load("pbc")
    assert (pbc["event"] == (pbc["cause"] == "death")).all()


def test_figures_quoted_in_the_descriptions():
    flchain, mgus2 = datasets.load("flchain"), datasets.load("mgus2")
    assert (flchain["cause"] == "Ill Defined").sum() == 38
    assert (flchain["time"] == 0).sum() == 3
    assert len(mgus2.query("pstat == 1 and death == 1 and ptime == futime")) == 9
    assert datasets.load("lung")[["meal_cal", "institution"]].isna().sum().tolist() == [47, 1]
    assert datasets.load("thorotrast").query("event == 1")["cause"].isna().sum() == 14
    assert datasets.load("stanford_heart").query("time == 0")["event"].tolist() == [1]


def test_changing_a_result_does_not_affect_the_next():
    original = datasets.load("lung").copy()
    changed = datasets.load("lung")
    changed.loc[0, "time"] = -1
    datasets.describe("lung").columns.clear()
    pd.testing.assert_frame_equal(datasets.load("lung"), original)
    assert "time" in datasets.describe("lung").columns


@pytest.mark.parametrize("function", [datasets.load, datasets.describe])
@pytest.mark.parametrize(
    ("name", "hint"), [("nwtc", "Did you mean 'nwtco'"), ("iris", "Choose from 'pbc'"), (3, "pbc")]
)
def test_unknown_name_suggests_a_known_one(function, name, hint):
    with pytest.raises(DataError, match=hint):
        function(name)
