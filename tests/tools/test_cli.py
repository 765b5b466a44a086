import re

import pandas as pd

from missurv.tools.cli import main


def test_demo_prints_comparisons_and_writes_one_self_contained_file(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "new")]) == 0
    printed = capsys.readouterr().out
    assert "complete cases" in printed
    opening = " ".join(printed.split("\n\n")[1].split())
    assert "Wilms" in opening
    assert re.search(r"incomplete rows gives 57\.\d% with favourable histology and 19\.", opening)
    assert re.search(r" favourable .* 0\.889 .* 0\.574 .* 0\.890", printed)
    (report,) = (tmp_path / "new").iterdir()
    html = report.read_text(encoding="utf-8")
    assert html.count("<img") >= 3
    assert all(x.startswith(("data:", "#")) for x in re.findall(r'(?:src|href)="([^"]*)"', html))
    assert "<script" not in html
    assert "Warning:" not in html


def test_a_folder_that_cannot_be_made_is_a_sentence(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["demo", "--out", str(tmp_path / "file")]) == 1
    assert capsys.readouterr().err.startswith("missurv: ")


def test_validate_writes_a_table(tmp_path):
    assert (
        main(["validate", "egkm", "--out", str(tmp_path), "--replicates", "3", "--jobs", "1"]) == 0
    )
    table = pd.read_csv(tmp_path / "egkm.csv")
    assert (table["fits"] + table["failed"] == 3).all()
