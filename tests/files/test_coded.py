"""Stata, SPSS and SAS files: what their formats make of the numbers that they store."""

import io
import struct
from datetime import time

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")

DAY = pd.Timestamp("2020-03-26")
NOON = pd.Timestamp("2020-03-26 12:00")
SPSS_DAY = (22_000 + 137_775) * 86_400.0  # its days start on 1582-10-14


@pytest.fixture
def saved(tmp_path):
    def save(kind, columns, **options):
        path = tmp_path / "data"
        getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(columns), str(path), **options)
        return path.read_bytes()

    return save


@pytest.mark.parametrize(
    ("kind", "style", "count", "expected"),
    [
        *[("dta", x, 22_000, DAY) for x in ["%td", "%tdDD/NN/CCYY", "%-tdMon_dd", "%dD_m_Y"]],
        ("dta", "%tcCCYY-NN-DD_HH:MM", 22_000.5 * 86_400_000, NOON),
        ("dta", "%tcHH:MM", 45_000_000, time(12, 30)),
        ("dta", "%ty", 2020, 2020),
        ("dta", "%9.0g", 22_000, 22_000),
        *[("sav", x, SPSS_DAY, DAY) for x in ["EDATE10", "ADATE10", "MOYR8", "QYR8"]],
        ("sav", "DATETIME20", SPSS_DAY + 43_200, NOON),
        ("sav", "TIME8", 36 * 3600, pd.Timedelta(hours=36)),
        ("sav", "DTIME11", 400 * 86_400, pd.Timedelta(days=400)),
        *[("xport", x, 22_000, DAY) for x in ["DATE9.", "E8601DA10.", "WORDDATE18.", "MONYY7."]],
        *[("xport", x, 22_000.5 * 86_400, NOON) for x in ["DATETIME22.3", "E8601DZ", "DTDATE9."]],
        ("xport", "TIME8.", 36 * 3600, pd.Timedelta(hours=36)),
        ("xport", "BEST12.", 22_000, 22_000),
    ],
)
def test_a_display_format_says_what_a_number_is(saved, kind, style, count, expected):
    content = saved(kind, {"a": [count, np.nan], "b": [1.0, 2]}, variable_format={"a": style})
    found = ms.read_table(content)["a"]
    assert found[0] == expected and pd.isna(found[1])


@pytest.mark.parametrize(
    ("style", "count", "first"),
    [
        ("%tw", 3122, "2020-01-15"),
        ("%tmCCYY-NN", 722, "2020-03-01"),
        ("%tq", -1, "1959-10-01"),
        ("%th", 121, "2020-07-01"),
    ],
)
def test_statas_periods_are_their_first_days(saved, style, count, first):
    content = saved("dta", {"a": [count, np.nan]}, variable_format={"a": style})
    with pytest.warns(ms.FitWarning, match="first day"):
        found = ms.read_table(content)["a"]
    assert found[0] == pd.Timestamp(first) and pd.isna(found[1])


@pytest.mark.parametrize(
    ("kind", "style", "count"),
    [("sav", "DATE11", SPSS_DAY), ("dta", "%td", 22_000), ("xport", "DATE9.", 22_000)],
)
def test_one_impossible_date_costs_one_cell(saved, kind, style, count):
    content = saved(kind, {"visit": [count, 5e12]}, variable_format={"visit": style})
    with pytest.warns(ms.FitWarning, match="'visit'.*impossible.*file row 2"):
        found = ms.read_table(content)["visit"]
    assert found[0] == DAY and pd.isna(found[1])
    assert ms.read_table(content, na_values=[5e12])["visit"].equals(found)


def test_statas_floats_are_the_decimals_that_were_typed(saved):
    times = [0.1, 0.2, 0.3, 0.3, 0.6, 1.1, 1.2, 1.2, 2.4, 123_456_792]
    frame, buffer = pd.DataFrame({"t": np.float32(times), "e": 1}), io.BytesIO()
    frame.to_stata(buffer, write_index=False)
    for content in (buffer.getvalue(), saved("sav", frame.astype(float))):
        found = ms.read_table(content)
        assert found["t"].tolist() == times
        fit = ms.grouped_km(found, time="t", event="e")
        assert_allclose(fit.summary([0.3, 1.2]).estimate, [0.6, 0.2])


def test_doubles_are_left_alone(saved):
    times = [1 / 3, float(np.float32(1.2))]
    assert ms.read_table(saved("dta", {"t": times}))["t"].tolist() == times


def test_short_sas_numbers_are_the_decimals_that_were_typed(saved):
    times = [0.3, 1.2, -61.55, 0, 20_000]
    content = saved("xport", {"T": times}, file_format_version=5)
    head, rows = bytearray(content[:-80]), content[-80:]
    head[644:646] = struct.pack(">h", 4)  # the first variable's length
    short = b"".join(rows[8 * i : 8 * i + 4] for i in range(len(times)))
    assert ms.read_table(bytes(head) + short.ljust(80))["T"].tolist() == times


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize("cut", [240, 0])
def test_a_data_set_must_be_chosen_from_a_transport_file(saved, version, cut):
    first = saved("xport", {"T": [1.0, 2, 3]}, table_name="ADTTE", file_format_version=version)
    second = saved("xport", {"AGE": [50.0, 60]}, table_name="ADSL", file_format_version=version)
    both = first + second[cut:]
    with pytest.raises(ms.DataError, match=r"'ADTTE', 'ADSL'.*sheet="):
        ms.read_table(both)
    assert ms.read_table(both, sheet="ADTTE").to_dict("list") == {"T": [1, 2, 3]}
    assert ms.read_table(both, sheet=1).to_dict("list") == {"AGE": [50, 60]}


def test_text_in_an_undeclared_encoding_asks_for_it(saved):
    content = saved("xport", {"SITE": ["Z?rich"]}).replace(b"Z?rich", b"Z\xfcrich")
    with pytest.raises(ms.DataError, match="encoding="):
        ms.read_table(content)
    assert ms.read_table(content, encoding="cp1252")["SITE"][0] == "Zürich"


def test_a_portable_spss_file(saved):
    assert ms.read_table(saved("por", {"T": [1.5, 2.0]}))["T"].tolist() == [1.5, 2]


def test_a_cport_file_is_named():
    with pytest.raises(ms.DataError, match="CPORT"):
        ms.read_table(b"**COMPRESSED** " * 5 + b"\0\1")
