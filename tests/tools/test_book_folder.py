"""A reader's folder is brought up to date, and nothing in it is lost."""

import json
import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from missurv.tools import book_folder
from missurv.tools.book_folder import fingerprint, update_book

NBS = Path(__file__).parents[2] / "nbs"
FIRST_RELEASE = Path(__file__).with_name("first_release_errors.ipynb")  # its core/01_errors


def write(path, code):
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=[new_code_cell(code)]), path)


def contents(folder):
    return {x.read_bytes() for x in folder.rglob("*") if x.is_file() and x.name[0] != "."}


@pytest.fixture
def first_release(tmp_path):
    """A folder as the first release left it, with two edits and a notebook of the reader's own."""
    (tmp_path / "core").mkdir()
    shutil.copy(FIRST_RELEASE, tmp_path / "core" / "01_errors.ipynb")
    write(tmp_path / "1_grouped_km" / "02_grid.ipynb", "from missurv.core.times import Stays")
    write(tmp_path / "2_egkm" / "12_design.ipynb", "my_edit = 1")
    write(tmp_path / "2_egkm" / "my analysis.ipynb", "mine = 1")
    return tmp_path


def test_a_folder_of_the_first_release_gets_the_current_book(first_release):
    before = contents(first_release)
    update = update_book(first_release)
    assert before <= contents(first_release)
    for path in NBS.glob("[1-6]_*/*.ipynb"):
        assert (first_release / path.relative_to(NBS)).read_bytes() == path.read_bytes()
    assert update.edited == ["1_grouped_km/02_grid.ipynb", "2_egkm/12_design.ipynb"]
    assert update.unedited == ["core/01_errors.ipynb"]
    assert not (first_release / "core").exists()
    assert (first_release / "2_egkm" / "my analysis.ipynb").exists()
    assert "older version" in update.account() and "12_design.ipynb" in update.account()
    assert "core/01_errors.ipynb\n" in (update.older / "README.txt").read_text()
    again = update_book(first_release)
    assert (again.copied, again.edited, again.unedited) == (0, [], [])


def test_a_folder_that_was_never_a_book_is_left_alone(tmp_path):
    write(tmp_path / "index.ipynb", "mine = 1")
    before = (tmp_path / "index.ipynb").read_bytes()
    assert update_book(tmp_path).kept == 1
    assert (tmp_path / "index.ipynb").read_bytes() == before


def test_later_versions_set_aside_only_what_changed(tmp_path, monkeypatch):
    shipped, folder = tmp_path / "shipped", tmp_path / "book"
    monkeypatch.setattr(book_folder, "shipped_book", lambda: shipped)
    write(shipped / "same.ipynb", "same")
    for version in (1, 2, 3):
        write(shipped / "changed.ipynb", f"version {version}")
        update = update_book(folder)
        assert update.edited == ([] if version == 1 else ["changed.ipynb"])
        assert fingerprint(folder / "changed.ipynb") == fingerprint(shipped / "changed.ipynb")
        (folder / "changed.ipynb").write_text(f"edit {version}")
        (folder / "same.ipynb").write_text("an edit that stays")
    assert {b"edit 1", b"edit 2", b"edit 3"} <= contents(folder)
    assert [x.parent for x in folder.rglob("same.ipynb")] == [folder]
    assert json.loads((folder / ".missurv-book.json").read_text())["format"] == 1
