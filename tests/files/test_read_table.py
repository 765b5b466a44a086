"""The files that clinics send, built at test time, and what read_table makes of them."""

import gzip
import io
import sys
import unicodedata
import warnings
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")

CSV = """id,enrolled,last_seen,weight,visits,site,died
007,2021-03-25,2022-04-01,61.5,1250,Besançon,yes
012,2021-04-01,2021-11-13,,980,Zürich,no
103,2021-12-02,,70.25,3,São Paulo,
"""
FRENCH = CSV.replace(",", ";").replace(".", ",")
CLINIC = pd.DataFrame(
    {
        "id": ["007", "012", "103"],
        "enrolled": pd.to_datetime(["2021-03-25", "2021-04-01", "2021-12-02"]),
        "last_seen": pd.to_datetime(["2022-04-01", "2021-11-13", None]),
        "weight": [61.5, np.nan, 70.25],
        "visits": [1250, 980, 3],
        "site": ["Besançon", "Zürich", "São Paulo"],
        "died": ["yes", "no", np.nan],
    }
)


def read(text, /, **options):
    return ms.read_table(text.encode(), **options)


def values(column):
    return [None if pd.isna(x) else x for x in column]


def assert_clinic(found, kinds="OMMfiOO"):
    assert list(found) == list(CLINIC) and found.index.equals(CLINIC.index)
    assert "".join(x.kind for x in found.dtypes) == kinds
    assert {x: values(found[x]) for x in found} == {x: values(CLINIC[x]) for x in CLINIC}


def each_line(change, text=CSV):
    return "".join(change(line) + "\n" for line in text.splitlines())


def dated(style):
    return CLINIC.to_csv(index=False, date_format=style)


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


ROWS = [list(CLINIC), *(values(row) for row in CLINIC.itertuples(index=False))]
SAME = {
    "clean": CSV,
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "decimal commas": FRENCH,
    "thousands spaces": FRENCH.replace("1250", "1 250"),
    "thousands commas": CSV.replace("1250", '"1,250"'),
    "no-break space": FRENCH.replace("1250", "1\u202f250"),
    "separator line": "sep=;\r\n" + FRENCH,
    "Windows line ends": CSV.replace("\n", "\r\n"),
    "Mac line ends": CSV.replace("\n", "\r"),
    "Mac accents": unicodedata.normalize("NFD", CSV),
    "title": "Clinic export, March\n\n" + CSV,
    "padded title": "Clinic export;;;;;;\nPrinted;2024-01-31;;;;;\n" + FRENCH,
    "empty rows": each_line(lambda x: x + "\n,,,,,,\n  \n"),
    "empty columns": each_line(lambda x: "," + x.replace(",", ",,", 1) + ","),
    "padded": each_line(lambda x: " " + x.replace(",", "\xa0 , ") + " "),
    "quoted and padded": each_line(lambda x: '"' + x.replace(",", '" , "') + '" '),
    "R's gaps": CLINIC.to_csv(index=False, na_rep="NA"),
    "other gaps": CSV.replace(",,980", ",#DIV/0!,980").replace(",,70", ",.,70"),
    **{
        x: dated(x) for x in ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d%b%Y", "%B %d, %Y"]
    },
}


@pytest.mark.parametrize("name", SAME)
def test_an_untidy_file_gives_the_clean_table(name):
    assert_clinic(read(SAME[name]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_without_a_word(encoding):
    assert_clinic(ms.read_table(FRENCH.encode(encoding)))


def test_any_other_encoding_comes_with_a_word_to_check():
    with pytest.warns(ms.FitWarning, match="'Besançon'.*encoding="):
        assert_clinic(ms.read_table(FRENCH.encode("cp1252")))
    assert_clinic(ms.read_table(FRENCH.encode("cp1252"), encoding="cp1252"))
    with pytest.warns(ms.FitWarning, match="'£ódŸ'.*encoding="):
        ms.read_table("site;t\nŁódź;1\n".encode("cp1250"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_small_files_of_symbols_are_read_right(encoding):
    warnings.filterwarnings("ignore", "The file is not in Unicode")
    for word in ["µg/L", "°C", "±2", "½", "ÅÄÖ", "“x”", "€5", "é"]:
        for count in (1, 2, 40):
            found = ms.read_table(("unit\r\n" + f"{word}\r\n" * count).encode(encoding))
            assert values(found["unit"]) == [word] * count


def test_a_picture_is_not_text():
    with pytest.raises(ms.DataError, match="not text"):
        ms.read_table(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x10\0\0\0\x10")


def test_another_encoding_can_be_named():
    found = ms.read_table("id,site\n1,Łódź\n".encode("cp1250"), encoding="cp1250")
    assert values(found["site"]) == ["Łódź"]


def test_paths_buffers_and_bytes(tmp_path):
    path, content = tmp_path / "export é.xls", CSV.encode()
    path.write_bytes(content)
    buffers = [io.BytesIO(content), io.StringIO("\ufeff" + CSV), memoryview(content)]
    for source in [path, str(path), *buffers, gzip.compress(content)]:
        assert_clinic(ms.read_table(source))
    with pytest.raises(ms.DataError, match="not a DataFrame"):
        ms.read_table(CLINIC)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Clinic, North\nid;weight, kg\n1;61,5\n2;70,2\n", {}, [61.5, 70.2]),
        ("id,x\n1,a;b\n2,c;d\n", {}, ["a;b", "c;d"]),
        ('id,x\nA,"1;2;3"\nB,"4;5;6"\n', {}, ["1;2;3", "4;5;6"]),
        ('"id"\t"x"\n"1"\t4\t5\n"2"\t6\t7\n', {}, [5, 7]),
        ("x\n1.234\n2\n", {}, [1.234, 2]),
        ("id,x\n1,1.234\n2,980\n", {}, [1.234, 980]),
        ("a;x\n0,5;1,234\n1;980\n", {}, [1.234, 980]),
        ("id;x\n1;1,234\n2;980\n", {"decimal": ","}, [1.234, 980]),
        ("id;x\n1;1,234\n2;980\n", {"decimal": "."}, [1234, 980]),
        ("id;x\n1;1.234\n2;980\n", {"decimal": ","}, [1234, 980]),
        ("id;x\n1;1.234,5\n2;\u22122\n", {}, [1234.5, -2]),
        ("id,x\n1,008.45\n2,410.1\n", {}, ["008.45", "410.1"]),
        ("id,x\n1,12345678901234567\n2,\n", {}, ["12345678901234567", None]),
        ("id,x\n1,12ABC2021\n2,13XYZ2021\n", {}, ["12ABC2021", "13XYZ2021"]),
        ("id,x\n1,1.10\n2,1.1\n", {"text": "x"}, ["1.10", "1.1"]),
        ("id,x\n1,TRUE\n2,\n3,false\n", {}, [True, None, False]),
        ("id,x\n1,+\n2,-\n3,None\n", {}, ["+", "-", "None"]),
        ("id,x\n1,NA\n2,EU\n", {"na_values": []}, ["NA", "EU"]),
        ("id;x\n1;999,0\n2;1,5\n3;?\n", {"na_values": [999, "?"]}, [None, 1.5, None]),
        ("id,x\n1,04/03/2021\n", {"dayfirst": True}, [pd.Timestamp("2021-03-04")]),
        ("id,x\n1,04/03/2021 2:30 PM\n", {"dayfirst": False}, [pd.Timestamp("2021-04-03 14:30")]),
        ("id,age,arm,2020\n1,50,a,3\n", {}, [3]),
        ("id,2020,2021\n1,2,3\n", {"header": 1}, [3]),
        ("x,y\nPartial,1\nTotal,2\n", {"skip": []}, [1, 2]),
        ("x,y\nTotal,1\nPartial,2\nTotal,3\n", {}, [1, 2, 3]),
        ("x,y\nNA,n/a\n1,2\n3,4\n", {}, [None, 2, 4]),
    ],
)
def test_the_last_column(text, options, expected):
    assert values(read(text, **options).iloc[:, -1]) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,seen\n1,04/03/2021\n", {}, "'seen', '04/03/2021'.*dayfirst=True"),
        ("a,b\n25/03/2021,03/25/2021\n", {}, "'a'.*dayfirst=True"),
        ("id,seen\n1,25/03/2021\n", {"dayfirst": False}, "'seen' holds '25/03/2021'.*dayfirst="),
        ("id,seen\n1,2021-02-30\n", {}, "'seen' holds '2021-02-30'"),
        ("id;dose\n1;1,234\n2;980\n", {}, "'dose', '1,234'.*decimal="),
        ("id;dose\n1;1.234\n2;980\n", {}, "'dose', '1.234'.*decimal="),
        ("a;b;dose\n0,5;0.5;1,234\n", {}, "'dose'.*decimal="),
        ("id,weight\n1,61,5\n2,70,2\n", {}, "Line 2 .*(sep|header)="),
        (CSV + "104,2021-01-01\n", {}, "Line 5 has 2 cells"),
        (CSV + '104,"2021\n', {}, "quotation mark"),
        ("1,2\n3,4\n", {}, "header="),
        ("Clinic,North\nid,age\n1,50\n2,60\n", {}, "Line 2.*header="),
        ("id,age,age\n1,2,3\n", {}, "'age' more than once"),
        ("\n,,\n", {}, "empty"),
        (CSV.replace("Zürich", "Zü\0rich"), {}, "NUL character from line 3"),
        ("<html><table><tr><td>id</td></tr></table></html>", {}, "web page"),
        (CSV, {"text": "ID"}, "Did you mean 'id'"),
        (CSV, {"header": 9}, "header=9"),
        (CSV, {"skip": [9]}, "skip names line 9"),
        (CSV, {"sep": ";;"}, "one character"),
        (CSV, {"decimal": ";"}, "decimal=';'"),
        (CSV, {"dayfirst": "no"}, "dayfirst='no'"),
        (CSV, {"encoding": "ascii"}, "encoding="),
        *[(x + "cut short", {}, "cannot be read") for x in ["PAR1", "PK\x03\x04", "$FL2"]],
    ],
)
def test_a_doubtful_file_is_refused(text, options, message):
    with pytest.raises(ms.DataError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("line", "row"),
    [
        (2, [None, None, None, "kg", None, None, None]),
        (2, ["-", "-", "-", "kg", "-", "-", "-"]),
        (2, [None, "-", "-", "-", "-", None, None]),
        (5, ["Total", None, None, 131.75, 2233, None, None]),
        (5, ["Printed by the registry", *[None] * 6]),
    ],
)
def test_units_totals_and_notes_are_not_subjects(line, row):
    rows = [*ROWS[: line - 1], row, *ROWS[line - 1 :]]
    text = pd.DataFrame(rows, dtype=object).to_csv(index=False, header=False).encode()
    for content in (text, workbook(data=rows)):
        with pytest.raises(ms.DataError, match=rf"Line {line}.*skip=\[{line}\]"):
            ms.read_table(content)
        assert_clinic(ms.read_table(content, skip=[line]))


def test_skipping_the_units_does_not_hide_a_total():
    content = b"id,time\nno.,days\na,10\nb,20\nc,30\nTotal,60\n"
    with pytest.warns(ms.FitWarning, match=r"Line 6, with 'Total', '60'.*kept.*skip=\[6\]"):
        assert len(ms.read_table(content, skip=[2])) == 4
    assert values(ms.read_table(content, skip=[2, 6])["time"]) == [10, 20, 30]


@pytest.mark.parametrize("stray", ["<5", "none"])
def test_a_stray_word_among_numbers_is_pointed_out(stray):
    text = f"id,dose\n1,10\n2,{stray}\n3,20\n"
    with pytest.warns(ms.FitWarning, match=f"'dose'.*'{stray}'.*na_values="):
        assert values(read(text)["dose"]) == ["10", stray, "20"]
    assert values(read(text, na_values=stray)["dose"]) == [10, None, 20]


def test_excel():
    assert_clinic(ms.read_table(workbook(data=ROWS)))
    untidy = [["Clinic export"], [], *([None, *row] for row in ROWS)]
    untidy[3][4], untidy[4][2], untidy[5][6] = "61,5", "1 Apr 2021", " São Paulo "
    assert_clinic(ms.read_table(workbook(data=untidy)))


def test_a_sheet_must_be_chosen_from_several():
    content = workbook(notes=[["Read me"]], data=ROWS)
    with pytest.raises(ms.DataError, match=r"'notes', 'data'.*sheet="):
        ms.read_table(content)
    with pytest.raises(ms.DataError, match="Did you mean 'data'"):
        ms.read_table(content, sheet="Data")
    for sheet in ("data", 2):
        assert_clinic(ms.read_table(content, sheet=sheet))


def test_dates_that_a_spreadsheet_half_converted_are_pointed_out():
    rows = [["id", "seen"], [1, date(2021, 4, 3)], [2, "25/03/2021"]]
    with pytest.warns(ms.FitWarning, match=r"'seen'.*swapped"):
        ms.read_table(workbook(data=rows))


def test_parquet():
    assert_clinic(ms.read_table(CLINIC.to_parquet()))
    stored = CLINIC.assign(
        enrolled=CLINIC["enrolled"].dt.date, weight=[Decimal("61.50"), None, Decimal("70.25")]
    )
    assert_clinic(ms.read_table(stored.set_index("id").to_parquet()))
    found = ms.read_table(CLINIC.to_parquet(), text="visits", na_values=[3])
    assert values(found["visits"]) == ["1250", "980", None]


@pytest.fixture
def saved(tmp_path):
    def save(kind, frame, **options):
        getattr(pyreadstat, f"write_{kind}")(frame, str(tmp_path / "data"), **options)
        return tmp_path / "data"

    return save


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_stata_spss_and_sas(saved, kind):
    found = ms.read_table(saved(kind, CLINIC))
    assert_clinic(found.astype({"visits": float}), "OMMffOO")


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_files_from_another_writer(version):
    buffer, arm = io.BytesIO(), pd.Categorical(["b", "a", None], ["b", "a"])
    frame = CLINIC.fillna({"died": ""}).assign(arm=arm)
    days = {"enrolled": "td", "last_seen": "td"}
    frame.to_stata(buffer, version=version, write_index=False, convert_dates=days)
    found = ms.read_table(buffer.getvalue())
    assert values(found.pop("arm")) == ["b", "a", None]
    assert_clinic(found)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels(saved, kind):
    labels = {"grade": {1: "low", 2: "high", 9: "unknown"}, "age": {999: "not asked"}}
    frame = pd.DataFrame({"grade": [2.0, 1, 9], "age": [50.0, 999, 60]})
    path = saved(kind, frame, variable_value_labels=labels)
    with pytest.warns(ms.FitWarning, match=r"'age'.*999: 'not asked'.*na_values="):
        found = ms.read_table(path)
    assert list(found["grade"].cat.categories) == ["low", "high", "unknown"]
    assert values(found["age"]) == [50, 999, 60]
    for gaps in ([9, 999], ["unknown", "not asked"]):
        found = ms.read_table(path, na_values=gaps)
        assert values(found["grade"]) == ["high", "low", None]
        assert list(found["grade"].cat.categories) == ["low", "high"]
        assert values(found["age"]) == [50, None, 60]
    assert values(ms.read_table(path, labels=False)["grade"]) == [2, 1, 9]


def test_spss_user_missing_codes(saved):
    frame = pd.DataFrame({"grade": [1.0, 9, 2], "age": [-8.0, 50, -9]})
    options = {
        "missing_ranges": {"grade": [9], "age": [{"lo": -9, "hi": -1}]},
        "variable_value_labels": {"grade": {1: "low", 2: "high", 9: "refused"}},
    }
    found = ms.read_table(saved("sav", frame, **options))
    assert values(found["grade"]) == ["low", None, "high"]
    assert values(found["age"]) == [None, 50, None]


def test_stata_tagged_missing_values(saved):
    options = {
        "missing_user_values": {"grade": ["a"]},
        "variable_value_labels": {"grade": {1: "low", 2: "high", "a": "refused"}},
    }
    found = ms.read_table(saved("dta", pd.DataFrame({"grade": [1, "a", 2]}), **options))
    assert values(found["grade"]) == ["low", None, "high"]


@pytest.mark.parametrize(
    ("start", "module", "package"),
    [
        (b"PK\x03\x04", "python_calamine", "python-calamine"),
        (b"PAR1", "pyarrow.parquet", "pyarrow"),
        (b"$FL2", "pyreadstat", "pyreadstat"),
        (b"RDX3\n", "rdata", "rdata"),
    ],
)
def test_a_missing_library_is_named(monkeypatch, start, module, package):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ms.DataError, match=f"pip install {package}"):
        ms.read_table(start)


@pytest.mark.parametrize(
    "path", sorted(Path(ms.__file__).parent.glob("data/*.csv")), ids=lambda path: path.stem
)
def test_bundled_files_read_as_pandas_reads_them(path):
    pd.testing.assert_frame_equal(ms.read_table(path), pd.read_csv(path))


@pytest.mark.parametrize(
    ("unit", "length"), [("days", 1), ("weeks", 7), ("months", 30.4375), ("years", 365.25)]
)
def test_follow_up(unit, length):
    found = ms.follow_up(CLINIC.set_axis([5, 5, 2]), "enrolled", "last_seen", unit=unit)
    assert_allclose(found, np.array([372, 226, np.nan]) / length)
    assert list(found.index) == [5, 5, 2] and found.name == unit


@pytest.mark.parametrize(
    ("start", "end", "dayfirst", "days"),
    [
        ("04/03/2021", "05/03/2021", True, 1),
        ("04/03/2021", "05/03/2021", False, 30),
        ("04/03/2021", " 14/03/2021 ", None, 10),
        (date(2021, 3, 4), "05MAR2021 12:00", None, 1.5),
        (pd.Timestamp("2021-03-04"), None, None, np.nan),
        ("", np.nan, None, np.nan),
    ],
)
def test_follow_up_from_text(start, end, dayfirst, days):
    data = pd.DataFrame({"a": [start], "b": [end]})
    assert_allclose(ms.follow_up(data, "a", "b", dayfirst=dayfirst), [days])


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("04/03/2021", "05/03/2021", "'a'.*dayfirst=True"),
        ("2021-03-04", "2021-03-03", "'b' is before 'a' in row 0"),
        ("2021-03-04", "25/03/21", "'b' holds '25/03/21'.*four digits"),
        (44280, 44652, "'a' holds '44280'.*Format the column as dates"),
        (pd.Timestamp("2021-03-04", tz="UTC"), "2021-03-05", "time zone"),
    ],
)
def test_follow_up_refuses(start, end, message):
    with pytest.raises(ms.DataError, match=message):
        ms.follow_up(pd.DataFrame({"a": [start], "b": [end]}), "a", "b")


def test_a_sas_table_with_its_catalogue():
    """Four invented rows, written with the ReadStat C library. The last `arm` is the code `.A`."""
    path = Path(__file__).with_name("trial.sas7bdat")
    found = ms.read_table(path, catalog=path.with_suffix(".sas7bcat"))
    assert list(found["id"]) == ["007", "008", "009", "010"]
    assert list(found["arm"].cat.categories) == ["placebo", "drug"]
    assert list(found["arm"].cat.codes) == [0, 1, -1, -1]
    assert_allclose(ms.read_table(path)["arm"], [1, 2, np.nan, np.nan])


@pytest.mark.parametrize("line", [2, 3, 4])
def test_notes_beside_a_subject_do_not_make_it_the_header(line):
    rows = ["arm,t,dead,,", "A,5,yes,,", "B,7,no,,", "B,9,no,,"]
    rows[line - 1] = rows[line - 1].replace(",,", ",moved,see chart")
    found = read("Trial export\n" + "\n".join(rows))
    assert list(found) == ["arm", "t", "dead", "column 4", "column 5"]
    assert values(found["t"]) == [5, 7, 9]


def test_a_subject_taken_for_the_header_is_pointed_out():
    with pytest.warns(ms.FitWarning, match="Line 1 .*'5'.*header="):
        read("A,5,yes\nB,7,no\nB,9,no\n")


def merged(rows, *ranges):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(buffer)
    return buffer.getvalue()


def test_a_value_merged_down_a_column_belongs_to_each_row():
    rows = [["Title"], ["arm", "t"], ["A", 1], [None, 2], ["B", 3], [None, 4], [], [None, 5]]
    found = ms.read_table(merged(rows, "A1:B1", "A3:A4", "A5:A7"))
    assert values(found["arm"]) == ["A", "A", "B", "B", None]


def test_doubtful_merges_are_pointed_out():
    rows = [["id", "t", "drug"], [1, 5, "a"], [None, None, "b"], [2, 7, "a"]]
    with pytest.warns(ms.FitWarning, match="rows 3 are mostly cells merged.*skip="):
        ms.read_table(merged(rows, "A2:A3", "B2:B3"))
    assert values(ms.read_table(merged(rows, "A2:A3", "B2:B3"), skip=[3])["id"]) == [1, 2]
    with pytest.warns(ms.FitWarning, match="rows 4 have cells merged across"):
        ms.read_table(merged(rows, "B4:C4"))


def test_a_spreadsheets_durations():
    found = ms.read_table(workbook(data=[["id", "t"], [1, timedelta(hours=36)], [2, None]]))
    assert values(found["t"]) == [pd.Timedelta(hours=36), None]


@pytest.mark.parametrize(
    ("start", "end", "days"),
    [
        ("2020-01-01T00:00:00Z", "2020-03-01T00:00:00.000Z", 60),
        ("2020-01-01 00:00:00 UTC", "2020-01-02 06:00:00+06", 1),
        ("2020-01-01T12:00:00+01:00", "2020-01-02T12:00:00-0500", 1.25),
        ("01JAN2020:00:00:00", "02JAN2020:12:00:00", 1.5),
    ],
)
def test_timestamps(start, end, days):
    for data in (read(f"a,b\n{start},{end}\n"), pd.DataFrame({"a": [start], "b": [end]})):
        assert_allclose(ms.follow_up(data, "a", "b"), [days])


def test_a_column_with_a_zone_on_only_some_dates_is_refused():
    with pytest.raises(ms.DataError, match="zone in file line 2, but none in file line 3"):
        read("id,a\n1,2020-01-01T00:00Z\n2,2020-01-02\n")


@pytest.mark.parametrize("day", ["2199-12-31", "2099-09-09", "1900-01-01", "1960-01-01"])
def test_a_placeholder_date_is_pointed_out(day, saved):
    ends = pd.to_datetime(["2021-01-25", day, "2020-09-09"])
    frame = pd.DataFrame({"a": pd.Timestamp("1900-01-01"), "b": ends})
    text = frame.to_csv(index=False, date_format="%d/%m/%Y").encode()
    book = workbook(data=[["a", "b"], *frame.itertuples(index=False)])
    for source in (text, saved("dta", frame), book):
        with pytest.warns(ms.FitWarning, match=f"'b' holds '{day}'.* (line 3|row [23]).*na_values"):
            ms.read_table(source)
        assert values(ms.read_table(source, na_values=[day])["b"]) == [ends[0], None, ends[2]]
    with pytest.warns(ms.FitWarning, match=f"'b' holds '{day}'.*row 1"):
        ms.follow_up(frame, "a", "b")


def test_real_dates_are_not_placeholders():
    found = read("born,seen\n1968-05-02,2021-01-01\n1970-01-01,2021-03-01\n1931-01-09,2003-01-01\n")
    assert ms.follow_up(found, "born", "seen", unit="years").between(50, 72).all()


def test_follow_up_longer_than_a_life_is_pointed_out():
    data = pd.DataFrame({"a": ["1821-01-01", "2021-01-01"], "b": "2022-01-01"})
    with pytest.warns(ms.FitWarning, match="125 years after 'a' in row 0"):
        ms.follow_up(data, "a", "b")
