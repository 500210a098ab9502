import ctypes
import gc
import os
import platform
import runpy
import shutil
import sys
import warnings
from copy import copy
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, SimpleNamespace
from unittest.mock import patch

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to the test processes
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000)  # by default, a few per cent of the run go to looking for cycles
if platform.libc_ver()[0] == "glibc":
    # Keep freed memory for the next large array, or the system must clear each page anew.
    M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
    ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 2**30)
    ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, 2**28)

ROOT = Path(__file__).parent.parent
COURSE = ["FEM_1D_Functions", "Second_Order_BVP", "SolverMain", "AnalysisReport"]
COURSE += [f"project_part_{part}" for part in (1, 2, 3, 4)]
COMPILED = {}  # by source


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests stay to the end, so no search for cycles needs them


def compile_once(source, path, mode="exec"):
    """Compile a text only the first time: each run of a script loads fresh copies of several."""
    if source not in COMPILED:
        COMPILED[source] = compile(source, path, mode, dont_inherit=True)
    return moved(COMPILED[source], str(path))


def moved(code, path):
    inner = [moved(each, path) if isinstance(each, CodeType) else each for each in code.co_consts]
    return code.replace(co_filename=path, co_consts=tuple(inner))


@pytest.fixture(scope="session", autouse=True)
def parse_formulas_once():
    """Matplotlib parses the formulas of labels anew for each figure, and most are the same."""
    from matplotlib.mathtext import MathTextParser  # only now that the backend is chosen

    parse, parsed = MathTextParser.parse, {}

    def parse_once(parser, text, dpi=72, prop=None, **options):
        key = text, dpi, copy(prop), *vars(parser).values(), *options.items()
        if key not in parsed:
            parsed[key] = parse(parser, text, dpi, prop, **options)
        return parsed[key]

    with patch.object(MathTextParser, "parse", parse_once):
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def course(tmp_path, monkeypatch, capsys):
    """A user's folder with copies of the scripts, to edit and to run."""
    for script in ROOT.glob("*.py"):
        shutil.copy(script, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(SourceFileLoader, "source_to_code", staticmethod(compile_once))
    monkeypatch.setattr(runpy, "compile", compile_once, raising=False)
    originals = {name: sys.modules.pop(name) for name in COURSE if name in sys.modules}

    def forget():
        for name in COURSE:
            sys.modules.pop(name, None)

    def edit(name, old, new):
        text = Path(name).read_text(encoding="utf-8")
        assert old in text
        Path(name).write_text(text.replace(old, new, 1), encoding="utf-8")

    def run(command, *more):
        forget()
        monkeypatch.setattr(sys, "argv", [*command.split(), *more])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("default")
            runpy.run_path(sys.argv[0], run_name="__main__")
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    yield SimpleNamespace(folder=tmp_path, edit=edit, run=run)
    forget()
    sys.modules.update(originals)
