"""The gallery: run each example, and write a page with its problem, pictures, code and output."""

import contextlib
import io
import runpy
import shutil
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from formulas import set_equations
from matplotlib import pyplot

import fembvp as fb

PICTURES = (".gif", ".png", ".jpg", ".svg")  # in the order shown: an animation comes first
# From simple to hard. A script that is not named here comes last.
ORDER = [
    *["layered_wall", "cooling_fin", "tapered_bar", "convergence_study", "boundary_layer"],
    *["torsion", "plate_with_hole", "insulated_pipe", "mesh_from_file", "drum"],
    *["radiating_fin", "bratu", "quenched_ball", "wall_through_a_year", "melting"],
    *["pellet", "ions_at_a_wall", "turing_pattern"],
]
NO_CARD = {"mesh_from_file"}  # it would show the insulated pipe again
INDEX = """# Gallery

Each picture comes from a script in `examples/`. Run one with `python examples/torsion.py`, or copy
the nearest as the start of your own problem. They save their files under `results/`.

They run from simple to hard: steady in 1D, then in 2D, nonlinear, in time, and coupled.

```{{container}} gallery
{cards}
```

```{{toctree}}
:hidden:
{names}
```
"""


def write_gallery(examples: Path, gallery: Path) -> None:
    """Write a page for each script, and an index of their pictures."""
    matplotlib.use("agg")
    found = {script.stem: script for script in sorted(examples.glob("*.py"))}
    names = [name for name in dict.fromkeys([*ORDER, *found]) if name in found]
    cards = {name: write_page(found[name], gallery) for name in names}
    shown = [card for name, card in cards.items() if name not in NO_CARD]
    index = INDEX.format(cards="\n".join(shown), names="\n".join(names))
    (gallery / "index.md").write_text(index, "utf-8")


def write_page(script: Path, gallery: Path) -> str:
    """Run a script in a folder of its own and write its page. Return its card for the index."""
    print(f"Running {script.name}", flush=True)
    folder = gallery / script.stem
    folder.mkdir(parents=True)
    variables, printed = run(script, folder)
    saved = sorted(path for path in folder.rglob("*") if path.is_file())
    pictures = [path for suffix in PICTURES for path in saved if path.suffix == suffix]
    pictures = pictures or [draw_last_result(variables, folder / f"{script.stem}.png")]
    pyplot.close("all")

    summary, _, problem = (variables["__doc__"] or script.stem).partition("\n")
    title, _, question = summary.partition(": ")
    title = title.rstrip(".")
    source = script.read_text("utf-8")
    code = source.split('"""', 2)[-1] if variables["__doc__"] else source
    inputs = [path for path in sorted(script.parent.glob("*.*")) if path.name in source]
    copies = [Path(shutil.copy(path, folder)) for path in dict.fromkeys([script, *inputs])]
    downloads = copies + [path for path in saved if path.suffix == ".pdf"]

    images = [f"![{title}]({path.relative_to(gallery).as_posix()})" for path in pictures]
    links = [
        f"{{download}}`{path.name} <{path.relative_to(gallery).as_posix()}>`" for path in downloads
    ]
    blocks = [
        f"# {title}",
        question[:1].upper() + question[1:],
        *images,
        set_equations(f"## Problem\n\n{problem}") if problem.strip() else "",
        f"## Code\n\n```python\n{code.strip()}\n```",
        f"## Output\n\n```text\n{printed}```" if printed else "",
        "Download: " + ", ".join(links),
    ]
    (gallery / f"{script.stem}.md").write_text("\n\n".join(blocks) + "\n", "utf-8")
    return f"- [{images[0]} {title}]({script.stem}.md)"


def run(script: Path, folder: Path) -> tuple[dict[str, Any], str]:
    """Return the script's variables and what it printed. A warning stops the build."""
    printed = io.StringIO()
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(printed),
        warnings.catch_warnings(action="error"),
    ):
        variables = runpy.run_path(str(script), run_name="__main__")
    return variables, printed.getvalue()


def draw_last_result(variables: dict[str, Any], path: Path) -> Path:
    """For a script that saves no picture, draw the last of its variables that ``plot`` takes."""
    for value in reversed(variables.values()):
        with contextlib.suppress(fb.ProblemError):
            fb.plot(value)
            pyplot.savefig(path)
            return path
    raise SystemExit(f"{path.stem}.py saves no picture and has no result to plot. Give it one.")
