"""The workbench, driven through its controls."""

import csv
import re
from base64 import b64decode
from datetime import UTC, datetime
from html import escape, unescape
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from estimators import cohort, dropouts, failures
from matplotlib import pyplot

import missurv as ms
from missurv.tools import forms

OUTCOME = {"time": "days", "event": "died"}
CAUSES = OUTCOME | {"cause": "cause", "formula": ("age", "ward")}
CASES = {
    "grouped_km": (lambda: cohort(gaps=False), OUTCOME | {"by": ("arm",), "grid": "28"}),
    "egkm": (cohort, OUTCOME | {"by": ("arm",), "grid": "28"}),
    "double_sampling": (
        dropouts,
        OUTCOME | {"dropout": "left", "times": "200, 364", "baseline": ("age",)},
    ),
    "competing_cox": (failures, CAUSES),
    "cif_regression": (failures, CAUSES | {"target": "a", "horizon": "364"}),
    "markov_npmple": (failures, OUTCOME | {"to_state": "cause", "model": ("days", "age")}),
}


@pytest.fixture(autouse=True)
def cheap_pictures(request, monkeypatch):
    """Drawing is most of the time. `test_report.py` draws the report's figures."""
    monkeypatch.setattr("missurv.views.report.render", lambda *_, **__: (b"picture", None))
    if "pictures" not in request.fixturenames:
        monkeypatch.setattr("missurv.tools.workbench.render", lambda _: (b"picture", None))


@pytest.fixture
def pictures():
    """Ask for the workbench's own figures to be drawn."""


def upload(bench, content, name="clinic.csv"):
    file = {"name": name, "type": "", "size": len(content), "content": memoryview(content)}
    bench.upload.value = (file | {"last_modified": datetime.now(UTC)},)


def as_file(data):
    return data.to_csv(sep=";", decimal=",", index=False).encode()


def filled(name, data=None, **changes):
    bench, (make, fields) = ms.workbench(), CASES[name]
    upload(bench, as_file(make() if data is None else data))
    bench.estimator.value = name
    for argument, value in (fields | changes).items():
        bench.controls[argument].value = value
    return bench


def words(widget):
    return unescape(re.sub("<[^>]*>", "", widget.value))


def said(bench):
    return {name: words(place) for name, place in bench.notes.items() if place.value}


def downloads(bench):
    links = re.findall(r'download="([^"]*)" href="data:[^,]*,([^"]*)"', bench.links.value)
    return {name: b64decode(content).decode("utf-8-sig") for name, content in links}


def rerun(bench, folder, monkeypatch):
    """Run the Python that is on the screen, beside the file that was uploaded."""
    monkeypatch.chdir(folder)
    for file in bench.upload.value:
        (folder / file["name"]).write_bytes(file["content"])
    exec(words(bench.code), names := {})
    pyplot.close("all")
    return names


@pytest.mark.filterwarnings("ignore::missurv.FitWarning")
@pytest.mark.parametrize("name", CASES)
def test_from_a_file_to_a_report(name, pictures, tmp_path, monkeypatch):
    bench = filled(name)
    bench.look.click()
    assert f"ms.{name}(" in words(bench.missing)
    bench.go.click()
    assert said(bench) == {}
    assert bytes(bench.image.value).startswith(b"\x89PNG")
    assert bench.tilt.disabled == (name == "grouped_km")
    if name != "grouped_km":
        before, picture = bench.fit.summary()["estimate"], bytes(bench.image.value)
        bench.tilt.value = 1.5
        assert said(bench) == {}
        assert not np.allclose(bench.fit.summary()["estimate"], before)
        assert bytes(bench.image.value) != picture

    names = rerun(bench, tmp_path, monkeypatch)
    pd.testing.assert_frame_equal(names["fit"].summary(), bench.fit.summary())
    assert names["fit"]._repr_html_() in bench.result.value
    assert names["missing"]._repr_html_() == bench.missing.value
    if name != "grouped_km":
        both = ms.side_by_side({"ours": names["fit"], "complete": names["complete"]})
        assert (both["ours"] != both["complete"]).any()
        for ours, complete in zip(both["ours"], both["complete"], strict=True):
            assert f"<td>{ours}</td><td>{complete}</td>" in bench.result.value

    bench.write.click()
    files = downloads(bench)
    assert "<h2>Methods</h2>" in files["report.html"]
    saved = pd.read_csv(StringIO(files["estimates.csv"]))
    np.testing.assert_allclose(saved["estimate"], bench.fit.summary()["estimate"])


def test_a_bundled_cohort_needs_one_choice(tmp_path, monkeypatch):
    bench = ms.workbench()
    bench.cohort.value = "pbc"
    bench.controls["by"].value = ("hepato",)
    bench.go.click()
    assert "fit = ms.egkm(data, time='time', event='event', by='hepato')" in words(bench.code)
    again = rerun(bench, tmp_path, monkeypatch)["fit"]
    pd.testing.assert_frame_equal(again.summary(1820), bench.fit.summary(1820))


@pytest.mark.parametrize(
    ("name", "field", "value", "sentence"),
    [
        ("egkm", "by", (), "This is needed."),
        ("egkm", "grid", "weekly", "Give numbers"),
        ("egkm", "grid", "-7", "grid"),
        ("egkm", "event", "age", "Column 'age'"),
        ("double_sampling", "times", " ", "This is needed."),
        ("double_sampling", "times", "-1", "times"),
        ("cif_regression", "target", None, "This is needed."),
    ],
)
def test_an_error_is_a_sentence_beside_its_control(name, field, value, sentence):
    bench = filled(name, **{field: value})
    bench.go.click()
    assert set(said(bench)) == {field, "fit"}
    assert said(bench)["fit"] == "See the message in red above."
    assert sentence in said(bench)[field]
    (row,) = [x for x in bench.form.children if bench.controls[field] in x.children]
    assert bench.notes[field] in row.children
    assert bench.fit is None
    bench.controls[field].value = CASES[name][1].get(field)
    assert said(bench) == {}


def test_an_error_about_a_column_is_beside_each_field_that_holds_it():
    bench = filled("egkm", weights="arm")
    bench.go.click()
    assert {name for name, x in said(bench).items() if "Column 'arm'" in x} == {"by", "weights"}


def test_a_tilt_that_fails_leaves_no_answer_until_it_is_moved_back(monkeypatch):
    def broken(*_, **__):
        raise ms.FitError("No solution.")

    bench = filled("egkm")
    bench.go.click()
    before = bench.result.value
    with monkeypatch.context() as patch:
        patch.setitem(forms._FUNCTIONS, "egkm", broken)
        bench.tilt.value = 4
    assert said(bench) == {"tilt": "No solution."}
    assert (bench.fit, bench.result.value, bench.image.value) == (None, "", b"")
    bench.tilt.value = 0
    assert (said(bench), bench.result.value) == ({}, before)


def test_buttons_pressed_too_early_say_what_comes_first():
    bench, first = ms.workbench(), "Upload a file or pick a cohort first."
    for button, expected in [
        (bench.look, {"missing": first}),
        (bench.go, {"fit": first}),
        (bench.write, {"report": "Fit first."}),
    ]:
        button.click()
        assert said(bench) == expected


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short"])
def test_an_unreadable_file_replaces_the_last_one(content):
    bench = filled("egkm")
    upload(bench, content, "other.xlsx")
    assert list(said(bench)) == ["data"]
    assert "unexpectedly" not in said(bench)["data"]
    assert (bench.data, bench.preview.value) == (None, "")


def test_an_ambiguous_comma_is_settled_by_its_option():
    bench = ms.workbench()
    upload(bench, b"time\tevent\n1,250\t1\n2,500\t0\n")
    assert "decimal" in said(bench)["data"]
    bench.decimal.value = ","
    assert said(bench) == {}
    assert bench.data["time"].tolist() == [1.25, 2.5]
    assert "ms.read_table('clinic.csv', decimal=',')" in words(bench.code)


def test_an_unforeseen_error_is_a_sentence_too(monkeypatch):
    def broken(*_, **__):
        raise KeyError("oops")

    bench = filled("egkm")
    monkeypatch.setitem(forms._FUNCTIONS, "egkm", broken)
    bench.go.click()
    assert said(bench) == {"fit": "That failed unexpectedly (KeyError: 'oops')."}


@pytest.mark.parametrize(
    "change",
    [
        lambda bench: setattr(bench.controls["grid"], "value", "56"),
        lambda bench: setattr(bench.estimator, "value", "competing_cox"),
        lambda bench: setattr(bench.cohort, "value", "lung"),
        lambda bench: setattr(bench.unknown, "value", "b"),
        lambda bench: setattr(bench.drop, "value", True),
        lambda bench: upload(bench, as_file(failures())),
    ],
    ids=["field", "estimator", "cohort", "unknown", "drop", "file"],
)
def test_a_new_question_clears_the_old_answer(change, monkeypatch):
    bench = filled("egkm")
    monkeypatch.setattr("missurv.results.result.Result.report", lambda _: "page")
    bench.look.click()
    bench.go.click()
    bench.tilt.value = 1
    bench.write.click()
    shown = [bench.missing, bench.gaps, bench.result, bench.image, bench.links]
    assert all(x.value for x in shown)
    change(bench)
    assert not any(x.value for x in shown)
    assert (bench.fit, bench.tilt.value, bench.tilt.disabled) == (None, 0, True)
    assert "fit" not in words(bench.code)


def test_typed_codes_mean_unknown():
    data = cohort()
    bench = filled("egkm", data.assign(arm=data["arm"].map({"a": 1, "b": 2}).fillna(9.9)))
    bench.unknown.value = "9.9"
    bench.go.click()
    assert bench.fit.diagnostics["share missing"] == pytest.approx(data["arm"].isna().mean())


@pytest.mark.filterwarnings("ignore::missurv.FitWarning")
@pytest.mark.parametrize("name", ["egkm", "competing_cox", "markov_npmple"])
def test_odd_names_and_labels_stay_text(name, tmp_path, monkeypatch):
    time, event, label, age, ward = "$a_{$", "class", "<script>", "=1+1", "a b"
    columns = {"days": time, "died": event, "arm": label, "cause": label, "age": age, "ward": ward}
    labels = {"a": "=1+1", "b": "<script>$a_{$"}
    plain = filled(name)
    plain.go.click()
    changes = {
        field: tuple(map(columns.get, x)) if isinstance(x, tuple) else columns.get(x, x)
        for field, x in CASES[name][1].items()
    }
    bench = filled(name, CASES[name][0]().replace(labels).rename(columns=columns), **changes)
    for button in (bench.look, bench.go, bench.write):
        button.click()
        assert said(bench) == {}

    estimates = [np.sort(x.fit.summary()["estimate"].abs()) for x in (bench, plain)]
    np.testing.assert_allclose(*estimates, atol=1e-6)
    files = downloads(bench)
    screen = [x.value for x in (bench.preview, bench.missing, bench.result, bench.code)]
    for html in [*screen, files["report.html"]]:
        assert "<script" not in html
        assert escape("<script>") in html
    cells = {x for row in csv.reader(StringIO(files["estimates.csv"])) for x in row}
    assert "'=1+1" in cells
    assert not any(x.startswith("=") for x in cells)
    bench.tilt.value = -1
    again = rerun(bench, tmp_path, monkeypatch)["fit"]
    pd.testing.assert_frame_equal(again.summary(), bench.fit.summary())


def test_follow_up_from_dates_in_a_file_with_a_totals_row(tmp_path, monkeypatch):
    rows = [f"{j:03d};25/03/2021;{13 + j}/04/2021;{j % 2}" for j in range(8)]
    content = "\n".join(["id;began;ended;event", *rows, "Total;;;4"]).encode()
    bench = ms.workbench()
    upload(bench, content)
    assert "skip" in bench.notes["data"].value
    bench.skip.value = "10"
    bench.estimator.value, bench.began.value, bench.ended.value = "grouped_km", "began", "ended"
    bench.go.click()
    assert bench.fit.summary()["time"].tolist() == [20, 22, 24, 26]
    (tmp_path / "clinic.csv").write_bytes(content)
    monkeypatch.chdir(tmp_path)
    exec(bench.python, names := {})
    assert names["fit"].summary().equals(bench.fit.summary())
