import shutil
from pathlib import Path

import pytest

# These two files share their names with the real modules, so pytest must not import them.
collect_ignore = ["student"]


@pytest.fixture
def student(course):
    """The user's folder, with a student's two modules in place of ours."""
    for module in (Path(__file__).parent / "student").glob("*.py"):
        shutil.copy(module, course.folder)
    return course


@pytest.fixture
def unrendered(monkeypatch):
    """Skip the rendering of saved figures, which is most of a script's time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
