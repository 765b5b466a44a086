"""Every notebook runs in a real kernel, and its stored outputs are fit to publish."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

NBS = Path(__file__).parents[1] / "nbs"
NOTEBOOKS = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
MACHINE_PATH = re.compile(
    r"(?<![\w.:/<-])/(?:home|Users|root|tmp|var|opt|usr|mnt|private|work\w*)/"
    r"|\b[A-Z]:\\\w|site-packages|ipykernel_\d+"
)

each_notebook = pytest.mark.parametrize(
    "path", NOTEBOOKS, ids=[path.relative_to(NBS).as_posix() for path in NOTEBOOKS]
)


def outputs(notebook):
    for number, cell in enumerate(notebook.cells):
        for output in cell.get("outputs", []):
            yield number, output


def complaints(notebook):
    """List the tracebacks, and whatever was written to stderr."""
    return [
        f"cell {number}: {output.get('text') or output.get('ename')}"
        for number, output in outputs(notebook)
        if output.output_type == "error" or output.get("name") == "stderr"
    ]


def machine_paths(notebook):
    """List the outputs that name a folder of the machine that they were made on."""
    found = []
    for number, output in outputs(notebook):
        texts = [text for kind, text in output.get("data", {}).items() if kind.startswith("text/")]
        for text in [output.get("text", ""), *texts]:
            if match := MACHINE_PATH.search(re.sub(r"base64,[\w+/=]+", "", text)):
                found.append(f"cell {number}: {match[0]}")
    return found


def run(notebook, folder):
    return nbclient.execute(notebook, cwd=folder, timeout=600, startup_timeout=180)


@pytest.fixture(scope="module")
def font_cache():
    """Let Matplotlib index the fonts here: on a new machine it says so on stderr."""
    import matplotlib.font_manager  # noqa: F401


@each_notebook
@pytest.mark.usefixtures("font_cache")
def test_notebook_runs_without_errors_or_warnings(path, tmp_path):
    assert complaints(run(nbformat.read(path, 4), tmp_path)) == []


@each_notebook
def test_stored_outputs_are_fit_to_publish(path):
    notebook = nbformat.read(path, 4)
    assert complaints(notebook) + machine_paths(notebook) == []


def test_a_stray_warning_is_noticed(tmp_path):
    notebook = new_notebook(cells=[new_code_cell("import warnings; warnings.warn('stray')")])
    assert "stray" in complaints(run(notebook, tmp_path))[0]


@pytest.mark.parametrize(
    ("text", "count"),
    [("Wrote /tmp/x/a.html", 1), (r"C:\Users\me", 1), ("Wrote out/a.html", 0), ("a/var/b", 0)],
)
def test_a_machine_path_is_noticed(text, count):
    cell = new_code_cell(outputs=[new_output("stream", name="stdout", text=text)])
    assert len(machine_paths(new_notebook(cells=[cell]))) == count


@each_notebook
def test_the_prose_reads_in_jupyterlab_too(path):
    """Quarto's blocks would be raw text there, and a citation is looked up by its key."""
    cells = nbformat.read(path, 4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    bibliography = (NBS / "guide" / "12_bibliography.ipynb").read_text(encoding="utf-8")
    assert ":::" not in prose
    assert [x for x in re.findall(r"[-\[ ]@(\w+)", prose) if f"`{x}`" not in bibliography] == []
