from importlib.util import find_spec

import pytest


@pytest.mark.skipif(not find_spec("ipykernel"), reason="needs ipykernel")
def test_the_scripts_show_their_plots_in_a_real_kernel(course, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")
    pasted = (course.folder / "SolverMain.py").read_text(encoding="utf-8")
    sources = ["%run SolverMain.py --k 8", "%run project_part_2.py --degree 1", pasted]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    nbclient.NotebookClient(notebook, timeout=60).execute()

    for cell, said in zip(notebook.cells, ["1.327196e-03", "passed", "1.828228e-07"], strict=True):
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1
        assert said in "".join(output.get("text", "") for output in cell.outputs)
        assert not [output for output in cell.outputs if output.get("name") == "stderr"]
