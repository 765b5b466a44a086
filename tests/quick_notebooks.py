"""Run a notebook in a fork of a process that has already imported the package.

Starting a kernel and importing missurv takes ten times as long as most library notebooks do.
"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import nbformat
from execnb.shell import CaptureShell


def _outputs(sources, folder):
    os.chdir(folder)
    shell = CaptureShell()
    return [[dict(output) for output in shell.run(source)] for source in sources]


def run_in_fork(notebook, folder):
    """Give the notebook the outputs of a fresh run."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["missurv", "matplotlib.pyplot", "execnb.shell", "nbformat"])
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    with ProcessPoolExecutor(1, context) as pool:
        found = pool.submit(_outputs, [cell.source for cell in cells], folder).result()
    for cell, outputs in zip(cells, found, strict=True):
        cell.outputs = nbformat.from_dict(outputs)
    return notebook
