"""`report()`, for every estimator."""

import csv
import re
from base64 import b64decode
from html import escape
from io import StringIO

import pandas as pd
import pytest
from estimators import cohort, each
from matplotlib.figure import Figure

import missurv as ms
from missurv.views.report import spreadsheet_csv
from missurv.views.tables import table_html


def sections(html):
    _, *parts = re.split(r"<h2>(.*?)</h2>", html)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@each()
def test_a_report_is_whole_and_needs_nothing_else(est, tmp_path):
    fit, path = est.fit(), tmp_path / "report.html"
    assert fit.report(path, title="<Ward é>", tilts=[0, 1], **est.asked()) == str(path)
    html = path.read_text(encoding="utf-8")
    assert "<h1>&lt;Ward é&gt;</h1>" in html
    assert all(x.startswith("data:") for x in re.findall(r'(?:src|href)="([^"]*)"', html))
    assert not re.search(r"<script|<link|@import|url\(", html)

    parts = sections(html)
    assert list(parts) == ["Estimates", "Sensitivity analysis", "Diagnostics", "Methods"]
    assert table_html(fit.summary(**est.asked())) in parts["Estimates"]
    assert b64decode(re.search('png;base64,([^"]*)', parts["Estimates"])[1])[1:4] == b"PNG"
    if "tilt" in est.traits:
        for cell in fit.sensitivity([1]).table(**est.asked()).loc["tilt 1"]:
            assert f"<td>{cell}</td>" in parts["Sensitivity analysis"]
        assert "<img" in parts["Sensitivity analysis"]
    else:
        assert "no tilt" in parts["Sensitivity analysis"]
    assert all(escape(name) in parts["Diagnostics"] for name in fit.diagnostics)
    assert f"missurv {ms.__version__}" in parts["Methods"]
    assert re.search(r"We estimated .+ Assumptions: \w.+ Source: \w.{20}", parts["Methods"])
    if hasattr(fit, "hazard_ratios"):
        assert table_html(fit.hazard_ratios()) in parts["Estimates"]


def test_a_complete_case_report_does_not_claim_that_nothing_is_missing():
    fit = ms.egkm(cohort(), time="days", event="died", by="arm", grid=28, method="complete-case")
    assert "nothing is missing" not in fit.report()


@each("tilt")
def test_no_label_is_drawn_as_mathematics(est):
    odd = {name: f"$a_{{$ {role}" for role, name in est.columns.items()}
    data = est.table().replace({"a": "$a_{$"}).rename(columns=odd)
    fit = est.fit(data, odd, **est.aimed_at("$a_{$"))
    figure = Figure()
    top, bottom = figure.subplots(2)
    fit.plot(top)
    fit.sensitivity([0, 1]).plot(bottom)
    figure.draw_without_rendering()
    texts = figure.findobj(lambda x: hasattr(x, "get_parse_math") and "$a_{$" in x.get_text())
    assert texts
    assert not any(x.get_parse_math() for x in texts)


@pytest.mark.parametrize("label", ["=1+1", "+1", "-1+2", "@A1", " =1", "\tx"])
def test_a_spreadsheet_gets_no_formula(label):
    text = spreadsheet_csv(pd.DataFrame({label: [label], "estimate": [-1.5]}))
    rows = list(csv.reader(StringIO(text.removeprefix("\ufeff"))))
    assert rows == [[f"'{label}", "estimate"], [f"'{label}", "-1.5"]]
