"""A message about a row of a file gives its line, and never another's."""

import io
import pickle
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")

# The negative time is on line 8, under a title, an empty line and a cell of two lines.
FILE = b'Export\n\nid,t,e,note\n1,5,1,"moved\naway"\n\n2,9,0,\n3,-2,1,\n4,7,0,\n'


def place(data):
    with pytest.raises(ms.DataError) as caught:
        ms.grouped_km(data, time="t", event="e")
    return re.search(r"is negative in (.*?)\. ", str(caught.value))[1]


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d[d["id"] > 1],
        lambda d: d.sort_values("t"),
        lambda d: d.assign(t=d["t"] / 365.25, x=1),
        lambda d: d[["t", "e"]].astype(float),
        lambda d: d.rename(columns={"id": "patient"}),
    ],
)
def test_an_estimator_names_the_line(change):
    assert place(change(ms.read_table(FILE))) == "file line 8"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda d: d.sort_values("t", ignore_index=True), "row 0"),
        (lambda d: d.sort_values("t", ignore_index=True).assign(id=[1, 2, 3, 4]), "row 0"),
        (lambda d: d.iloc[1:].reset_index(drop=True), "row 1"),
        (lambda d: d.set_index("id"), "row 3"),
        (lambda d: pd.concat([d.iloc[:2], ms.read_table(FILE).iloc[2:]]), "row 2"),
        (lambda d: pickle.loads(pickle.dumps(d)), "row 2"),
        (lambda d: pd.read_parquet(io.BytesIO(d.to_parquet())), "row 2"),
    ],
)
def test_a_row_that_cannot_be_traced_keeps_its_label(change, expected):
    assert place(change(ms.read_table(FILE))) == expected


def test_no_reshuffle_gives_a_wrong_line():
    rng, named = np.random.default_rng(0), 0
    for _ in range(150):
        frame = pd.DataFrame({"t": rng.integers(1, 4, 5), "e": rng.integers(0, 2, 5), "x": "a"})
        frame.loc[bad := rng.integers(5), "t"] = -1
        data = ms.read_table(frame.to_csv(index=False).encode())
        data = data.loc[rng.permutation([i for i in range(5) if i == bad or rng.random() < 0.7])]
        data = data.reset_index(drop=True) if rng.random() < 0.6 else data
        if "line" in (found := place(data.assign(t=data["t"] * rng.choice([1, 0.1])))):
            named += 1
            assert found == f"file line {bad + 2}"
    assert named > 20


def test_identical_rows_are_told_apart_only_in_the_whole_file():
    data = ms.read_table(b"t,e\n-1,1\n-1,1\n2,0\n")
    assert place(data) == "2 rows (first: file lines 2, 3)"
    assert place(data.iloc[1:2].reset_index(drop=True)) == "row 0"


def test_a_saved_table_does_not_carry_the_rows_left_out():
    assert b"moved" not in pickle.dumps(ms.read_table(FILE)[["t", "e"]])


def test_a_spreadsheets_rows():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [[], [], ["t", "e"], [3, 1], [], [-1, 0]]:
        book.active.append(row)
    book.save(buffer)
    assert place(ms.read_table(buffer.getvalue())) == "spreadsheet row 6"


def test_follow_up_names_the_line():
    data = ms.read_table(b"Export\na,b\n2021-01-01,2021-02-01\n\n2021-03-01,2021-02-01\n")
    with pytest.raises(ms.DataError, match="before 'a' in file line 5"):
        ms.follow_up(data, "a", "b")


def test_read_table_names_the_line():
    with pytest.warns(ms.FitWarning, match="'<1' in file line 8"):
        ms.read_table(FILE.replace(b"-2", b"<1"))
    with pytest.raises(ms.DataError, match="no date, in file line 4"):
        ms.read_table(b"id,a\n1,2021-01-01\n\n2,2021-02-30\n")
    with pytest.raises(ms.DataError, match="Line 8 cannot be read"):
        ms.read_table(FILE.replace(b"-2", b'"2'))


@pytest.mark.parametrize(
    ("content", "line", "ids"),
    [(FILE.replace(b"2,9,0,", b"2,9"), 7, [1, 3, 4]), (FILE + b"Total,19,2,\n", 10, [1, 2, 3, 4])],
)
def test_the_advice_to_skip_a_line_leaves_out_that_line(content, line, ids):
    with pytest.raises(ms.DataError, match=f"Line {line}") as caught:
        ms.read_table(content)
    number = int(re.search(r"skip=\[(\d+)", str(caught.value))[1])
    assert ms.read_table(content, skip=[number])["id"].tolist() == ids


def test_a_number_that_could_mean_two_rows_is_pointed_out():
    with pytest.warns(ms.FitWarning, match="starts on line 9. For the one on line 8, give 7"):
        assert ms.read_table(FILE, skip=[8])["id"].tolist() == [1, 2, 3]
