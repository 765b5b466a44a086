"""`table()` gives the summary's numbers, in a reader's words, in five formats."""

import csv
import re

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from estimators import ESTIMATORS, each
from scipy.stats import chi2

import missurv as ms

pytestmark = pytest.mark.filterwarnings("error::missurv.FitWarning")
NAMED = {x.name: x for x in ESTIMATORS}
PBC = ms.datasets.load("pbc").dropna(subset="stage")
AWKWARD = ["=1+1", "<b>a&b</b>", r"[50% $x_1$ \input{f} #{~^|", "+27 é≥", "@a\tb"]


def numbers(cell):
    text = cell.replace("\N{MINUS SIGN}", "-").replace(",", "")
    return [float(x) for x in re.findall(r"-?\d+\.?\d*", text)]


def cox(formula, data=PBC, **given):
    return ms.competing_cox(data, formula, time="time", cause="event", **given)


@each("curves")
def test_curves_are_in_per_cent(est):
    fit = est.fit()
    cells, summary = fit.table(est.times).to_frame(), fit.summary(est.times)
    shown = [numbers(x) for x in cells.filter(like="% (95% CI)").to_numpy().ravel()]
    if est.name == "markov_npmple":  # competing risks leave out the first state
        summary = summary[summary["to_state"] != summary["from_state"]]
    assert np.allclose(shown, 100 * summary[["estimate", "lower", "upper"]], atol=0.0501)
    assert all("days" in x for x in cells.filter(like="CI"))


@each()
def test_the_footnote_holds_the_assumption_and_a_pool_has_a_table_too(est):
    fit = est.fit(level=0.9)
    table, pooled = fit.table(), ms.pool([fit, fit]).table()
    assert fit._story.assumption in table.notes[-1] and "(90% CI)" in table._repr_html_()
    assert pooled.to_frame().equals(table.to_frame()) and "Rubin" in " ".join(pooled.notes)


def test_hazard_ratios_with_reference_rows_and_counts():
    fit = cox("sex + C(stage) + log(bili)")
    cells = fit.table().to_frame().set_index("Characteristic")
    stages = [f"Stage: {j}" for j in range(1, 5)]
    assert list(cells.index) == ["Sex: female", "Sex: male", *stages, "log(bili)"]
    effects = cells["Hazard ratio (95% CI)"]
    assert list(effects[["Sex: female", "Stage: 1"]]) == ["Reference"] * 2
    ratios = fit.hazard_ratios()[["hazard_ratio", "lower", "upper"]]
    assert np.allclose([numbers(x) for x in effects[effects != "Reference"]], ratios, atol=0.00501)
    counts = PBC.groupby("stage")["event"].agg(["size", "sum"])
    assert (cells.loc[stages, ["Patients", "Events"]].astype(int).to_numpy() == counts).all(
        axis=None
    )
    assert cells.loc["log(bili)", "p-value"] == "<0.001"


def test_labels_rename_columns_levels_and_terms():
    labels = {"sex": ("Gender", {"male": "Men"}), "female": "Women", "bili": "Bilirubin"}
    labels |= {"I(age / 10)": "Age, per decade", "stage": {"4": "IV"}}
    fit = cox("sex * log(bili) + I(age / 10) + C(stage, contr.treatment(4))")
    cells = fit.table(labels=labels).to_frame().set_index("Characteristic")
    assert list(cells.index[:4]) == [
        "Gender: Women",
        "Gender: Men",
        "log(Bilirubin)",
        "Age, per decade",
    ]
    assert cells.index[-1] == "Gender: Men \N{MULTIPLICATION SIGN} log(Bilirubin)"
    assert cells.loc["Stage: IV", "Hazard ratio (95% CI)"] == "Reference"
    assert fit.labelled(labels).summary().equals(fit.summary())
    with pytest.raises(ms.DataError, match=r"labels\['sex'\] must be"):
        fit.table(labels={"sex": ["f", "m"]})


@pytest.mark.parametrize("term", ["ns(age, 3)", "bs(age, df=4)", "age + I(age**2)"])
def test_a_curve_is_one_row_with_a_joint_test(term):
    fit = cox(f"sex + {term}")
    row = fit.table().to_frame().iloc[2:]
    assert row.iloc[:, [0, 3]].to_numpy().tolist() == [["Age", "Joint test"]]
    beta, covariance = fit.summary()["estimate"][1:], fit.cov().to_numpy()[1:, 1:]
    p = chi2.sf(beta @ np.linalg.solve(covariance, beta), len(beta))
    assert fit._by_line()["p"].iloc[-1] == pytest.approx(p)
    assert ms.pool([fit, fit])._joint_p(np.arange(1, len(beta) + 1)) == pytest.approx(p, rel=1e-4)


def test_subjects_with_several_rows_count_once():
    early = PBC[PBC["time"] > 1000].assign(time=1000, event=0)
    cells = cox("sex", pd.concat([PBC, early]), id="id").table().to_frame()
    assert cells.equals(cox("sex").table().to_frame())


def test_each_link_has_its_own_scale():
    fit = NAMED["cif_regression"].fit(formula="ward", link=["log", "identity"])
    cells, effects = fit.table().to_frame(), fit.effects()["estimate"]
    assert list(cells["Horizon"].unique()) == ["By 200 days", "By 364 days"]
    assert numbers(cells["Risk ratio (95% CI)"][1])[0] == pytest.approx(effects[0], abs=0.005)
    difference = numbers(cells["Risk difference, % (95% CI)"][3])[0]
    assert difference == pytest.approx(100 * effects[1], abs=0.05)


def test_a_survival_table_with_a_contrast_and_medians_in_years():
    fit = ms.grouped_km(PBC, time="time", event="event", by="sex")
    given = {"time_unit": "days", "shown_in": "years", "contrast": "difference", "median": True}
    cells = fit.table(1826.25, **given).to_frame()
    assert list(cells.columns[3:]) == [
        "Survival at 5 years, % (95% CI)",
        "Difference, % (95% CI)",
        "p-value",
        "Median, years (95% CI)",
    ]
    assert cells.iloc[0, 4] == "Reference" and cells["Patients"].astype(int).sum() == len(PBC)
    difference = 100 * fit.contrast(times=1826.25)["estimate"][0]
    assert numbers(cells.iloc[1, 4])[0] == pytest.approx(difference, abs=0.05)
    median = fit.median()["estimate"][1] / 365.25
    assert numbers(cells.iloc[1, 6])[0] == pytest.approx(median, abs=0.05)
    with pytest.raises(ms.DataError, match="time_unit"):
        fit.table(shown_in="years")


def test_a_time_past_follow_up_is_marked():
    with pytest.warns(ms.FitWarning, match="past the end"):
        table = ms.grouped_km(PBC, time="time", event="event").table([1000, 9000])
    assert [x.endswith("\N{DAGGER}") for x in table.to_frame().iloc[0, 3:]] == [False, True]
    assert "Past the end of follow-up" in table.notes[0]


@pytest.fixture(scope="module")
def awkward():
    groups = pd.Categorical(np.resize(AWKWARD, len(PBC)), AWKWARD)
    fit = ms.grouped_km(PBC.assign(**{"=g": groups}), time="time", event="event", by="=g")
    return fit.table(1000, title="<i>=A&B")


def test_users_text_stays_text_in_word_and_excel(awkward, tmp_path):
    wanted = [list(awkward.to_frame()), *awkward.to_frame().to_numpy().tolist()]
    document = docx.Document(awkward.save(tmp_path / "t.docx"))
    assert [[x.text for x in row.cells] for row in document.tables[0].rows] == wanted
    assert [x.text for x in document.paragraphs] == [awkward.title, *awkward.notes]
    sheet = openpyxl.load_workbook(awkward.save(tmp_path / "t.XLSX")).active
    assert [list(x) for x in sheet.values][:6] == wanted
    assert {x.data_type for row in sheet.rows for x in row if x.value} == {"s"}


def test_users_text_stays_text_in_csv_html_and_latex(awkward, tmp_path):
    text = {}
    for suffix in ("csv", "html", "tex"):
        awkward.save(path := tmp_path / f"t.{suffix}")
        text[suffix] = path.read_text("utf-8-sig")
    first = [row[0] for row in csv.reader(text["csv"].splitlines())]
    assert first[:3] == ["'=g", "'=1+1", "<b>a&b</b>"] and first[-1] == awkward.notes[-1]
    for html in (text["html"], awkward._repr_html_()):
        assert "&lt;b&gt;a&amp;b" in html and "<b>" not in html and "<i>" not in html
    assert r"\input" not in text["tex"] and r"{[}50\% \$x\_1\$" in text["tex"]
    assert text["tex"].isascii() and not re.search(
        "[<>|]", text["tex"].replace("\\ensuremath{<}", "").replace("\\ensuremath{>}", "")
    )


def test_another_suffix_is_refused_by_name(awkward, tmp_path):
    with pytest.raises(ms.DataError, match=r"'\.pdf'.*\.docx"):
        awkward.save(tmp_path / "t.pdf")
    assert not list(tmp_path.iterdir())


def test_a_pooled_table_keeps_to_one_cause():
    fit = NAMED["competing_cox"].fit()
    assert ms.pool([fit, fit]).table(cause="b").to_frame().equals(fit.table(cause="b").to_frame())
