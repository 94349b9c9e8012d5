"""examples/notebook.ipynb, in a real kernel."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from gms.store import Store

NOTEBOOK = Path(__file__).parents[2] / "examples" / "notebook.ipynb"


@pytest.mark.slow
def test_the_notebook_runs_and_an_edited_method_is_computed_again(configured, monkeypatch):
    for name, value in configured.environment.items() - os.environ.items():
        monkeypatch.setenv(name, value)
    notebook, folder = nbformat.read(NOTEBOOK, as_version=4), configured.folder
    *_, method, _, study = notebook.cells
    again = [method.source, study.source, method.source.replace("<= best", "< best"), study.source]
    notebook.cells += map(nbformat.v4.new_code_cell, again)
    NotebookClient(notebook, timeout=400, resources={"metadata": {"path": folder}}).execute()
    first, same, edited = (
        "".join(output.get("text", "") for output in notebook.cells[index].outputs)
        for index in (-5, -3, -1)
    )
    assert "Running 17 trials" in first
    assert "nothing to compute" in same
    assert "Running 10 trials" in edited
    assert "climb tries=500" in study.outputs[-1]["data"]["text/plain"]
    assert Store(configured.store).query("SELECT count(*) FROM trials").rows == [(27,)]
