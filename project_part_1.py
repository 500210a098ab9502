"""Part 1: the nodes and the connectivity of a mesh of [0, 1].

    python project_part_1.py                  the handout's case
    python project_part_1.py --degree 1 --size 0.1

Each part script shows one case, and checks its functions over all that the handout grades. To have
your own two modules judged, run it from the folder that holds them. What the four scripts share
is in this file, below part 1.
"""

import argparse
import ast
import builtins
import importlib
import inspect
import math
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, cached_property, partial
from glob import glob
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

DEGREES = [1, 2, 3, 4]  # that the handout grades

# A domain and a size. In floating point, 0.7 / 0.1 is 6.999... and 2.1 / 0.3 is 7.000...1.
MESHES: list[tuple[list[float], float]] = [
    ([0, 1], 0.25),
    ([-1, 2], 0.75),
    ([0, 3], 0.5),
    ([1, 3], 2.0),
    ([0, 1], 0.1),
    ([0, 0.7], 0.1),
    ([0, 2.1], 0.3),
]


def showPart(a_Degree: int, a_Size: float, a_Count: int) -> list["Check"]:
    """Print the mesh, and check it."""
    print(f"Part 1: mesh of [0, 1], degree {a_Degree}, size {a_Size:g}")
    numElements, numNodes, nodes = generateNodes([0, 1], a_Degree, a_Size)
    connectivity = checkConnectivity(a_Count, a_Degree)

    print(f"Number of elements: {numElements}")
    print(f"Number of nodes: {numNodes}")
    if (a_Degree, a_Count) == (2, 10):
        print("Note: the handout prints 10 as the number of nodes. It is 10 x 2 + 1 = 21.")
    show("Nodes", nodes)
    show("Connectivity (a row for each element)", connectivity.obtained)
    return [checkNodes([0, 1], a_Degree, a_Size), connectivity]


def checkMeshes(a_Degree: int) -> Iterator["Check"]:
    """Check both functions at the graded degrees, and at this one."""
    for degree in sorted({*DEGREES, a_Degree}):
        for domain, size in MESHES:
            yield checkNodes(domain, degree, size)
        for count in (1, 3, 10):
            yield checkConnectivity(count, degree)


def generateNodes(a_Domain: list[float], a_Degree: int, a_Size: float) -> list[Any]:
    """Return numElements, numNodes and nodes, or else the failure in place of each."""
    mesh = attempt(NODES, a_Domain, a_Degree, a_Size)
    return unpack(NODES, mesh, ["numElements", "numNodes", "nodes"])


def checkNodes(a_Domain: list[float], a_Degree: int, a_Size: float) -> "Check":
    """Compare a mesh with equal elements of this size; stop at the first result that is wrong."""
    (a, b), mesh = a_Domain, f"of {a_Domain}, size {a_Size:g}"
    count = round((b - a) / a_Size)
    expected = np.linspace(a, b, count * a_Degree + 1)
    case = {
        DEGREE: f"degree {a_Degree}",
        DOMAIN: "the domain [0, 1]" if a_Domain == [0, 1] else "another domain",
        ROUNDING: "a size that is rounded" if (b - a) % a_Size else "a size that is exact",
    }
    numElements, numNodes, nodes = generateNodes(a_Domain, a_Degree, a_Size)
    checks = [
        Check(NODES, f"numElements {mesh}", case, mustBeInteger(NODES, numElements), count),
        Check(NODES, f"numNodes {mesh}", case, mustBeInteger(NODES, numNodes), len(expected)),
        Check(NODES, f"nodes {mesh}", case, mustBeArray(NODES, nodes), expected),
    ]
    return next((check for check in checks if not check.passes), checks[-1])


def checkConnectivity(a_Count: int, a_Degree: int) -> "Check":
    """Compare the table with e p + i."""
    table = mustBeArray(CONNECTIVITY, attempt(CONNECTIVITY, a_Count, a_Degree))
    expected = expectedConnectivity(a_Count, a_Degree)
    slips = [
        (expected + 1, "the nodes are numbered from 1. Number them from 0."),
        (expected.T, "rows and columns are swapped. Give each element a row."),
    ]
    case = {DEGREE: f"degree {a_Degree}", COUNT: "several elements" if a_Count > 1 else ONE_ELEMENT}
    if np.shape(table) == expected.shape:
        table = mustBeInteger(CONNECTIVITY, table)
    return Check(CONNECTIVITY, "the table", case, table, expected, 0, slips)


def expectedConnectivity(a_Count: int, a_Degree: int) -> np.ndarray:
    """Return the table whose entry (e, i) is e p + i."""
    return np.add.outer(a_Degree * np.arange(a_Count), np.arange(a_Degree + 1))


def main() -> int:
    """Run part 1 from the command line."""
    parser = Parser(__doc__)
    parser.addDegree(2)
    parser.addMesh(0.1)
    flags = parser.parse_args()
    size, count = readMesh(flags, flags.degree, 5_000_001)
    return runPart(checkMeshes(flags.degree), partial(showPart, flags.degree, size, count))


# ------------------------------------------------------------- shared: the handout's functions

MODULES = FEM, BVP = "FEM_1D_Functions", "Second_Order_BVP"

NODES, CONNECTIVITY = "generateMeshNodes", "generateMeshConnectivity"
REFERENCE, SHAPE = "referenceElementNodes", "lineElementShapeFunction"
DERIVATIVE, DERIVATIVE_TOO = "lineElementShapeDerivatives", "lineElementShapeDerivative"
MAP, JACOBIAN = "lineElementIsoparametricMap", "lineElementMappingGradient"
POINTS, WEIGHTS = "getGaussQuadraturePoints", "getGaussQuadratureWeights"
ELEMENT_K, ELEMENT_F = "computeElementStiffness", "computeElementLoading"
GLOBAL_K, GLOBAL_F = "assembleGlobalStiffness", "assembleGlobalLoading"
DIRICHLET = "applyDirichlet"
CHAIN = "the whole chain"

PARAMETERS = {
    NODES: "a_Domain, a_Degree, a_Size",
    CONNECTIVITY: "a_NumElements, a_Degree",
    REFERENCE: "a_Degree",
    SHAPE: "a_Eta, a_Degree, a_LocalNode",
    DERIVATIVE: "a_Eta, a_Degree, a_LocalNode",
    DERIVATIVE_TOO: "a_Eta, a_Degree, a_LocalNode",  # the handout has both spellings
    MAP: "a_ElementNodeCoordinates, a_Degree, a_Eta",
    JACOBIAN: "a_ElementNodeCoordinates, a_Degree, a_Eta",
    POINTS: "a_Degree",
    WEIGHTS: "a_Degree",
    ELEMENT_K: "a_ElementNodes, a_GaussOrder, a_Degree",
    ELEMENT_F: "a_Func, a_ElementNodes, a_GaussOrder, a_Degree",
    GLOBAL_K: "a_Nodes, a_Connectivity, a_GaussOrder, a_Degree",
    GLOBAL_F: "a_Func, a_Nodes, a_Connectivity, a_GaussOrder, a_Degree",
    DIRICHLET: "a_Kg, a_Fg, a_DirNodes, a_DirVals",
}

# What each function may call, and so inherit a fault from.
ON_AN_ELEMENT = [REFERENCE, SHAPE, DERIVATIVE, DERIVATIVE_TOO, MAP, JACOBIAN, POINTS, WEIGHTS]
BUILT_FROM = {
    SHAPE: [REFERENCE],
    DERIVATIVE: [REFERENCE, SHAPE],
    DERIVATIVE_TOO: [REFERENCE, SHAPE, DERIVATIVE],
    MAP: [REFERENCE, SHAPE],
    JACOBIAN: [REFERENCE, SHAPE, DERIVATIVE, DERIVATIVE_TOO, MAP],
    WEIGHTS: [POINTS],
    ELEMENT_K: ON_AN_ELEMENT,
    ELEMENT_F: ON_AN_ELEMENT,
    GLOBAL_K: [*ON_AN_ELEMENT, ELEMENT_K],
    GLOBAL_F: [*ON_AN_ELEMENT, ELEMENT_F],
    CHAIN: list(PARAMETERS),
}


# ----------------------------------------------------------------- shared: finding the modules

OUR_WORDS = b"are no part of the method"  # in the docstrings of our two, and so not in yours
DEEPEST = 4  # levels of folders that are searched for modules which the working folder lacks


@dataclass(frozen=True)
class Failure:
    """What went wrong, standing in place of a result."""

    subject: str  # the function, or the module's file
    text: str
    call: str = ""  # if that raised an error
    isUnwritten: bool = False

    def __str__(self) -> str:
        return "not written yet" if self.isUnwritten else "none, see the checks"


@contextmanager
def usingModules() -> Iterator[None]:
    """Make the working folder's modules the ones in use, and forget them afterwards."""
    checkFolder()
    sys.path.insert(0, os.getcwd())
    for name in MODULES:
        sys.modules.pop(name, None)
        if isInFolder(name) or not hasOwnModule():
            print(f"Testing {findFile(name)}", *(f"not {file}" for file in alike(name)), sep=", ")
        else:
            sys.modules[name] = None  # type: ignore[assignment]  # so that no import finds ours
    print()
    try:
        yield
    finally:
        loadModule.cache_clear()
        findFunction.cache_clear()
        for name in MODULES:
            sys.modules.pop(name, None)


def checkFolder() -> None:
    """Stop if there is a module that seems meant to be tested, and would not be."""
    for name in MODULES:
        if alike(name) and not isOwn(name):
            raise ValueError(f"{alike(name)[0]} would not be tested: rename it to {name}.py.")
    if not any(map(isInFolder, MODULES)):
        for depth in range(1, DEEPEST + 1):
            for file in sorted(
                file for name in MODULES for file in glob(f"{'*/' * depth}{name}.py")
            ):
                if not isOurs(Path(file)):
                    folder = Path(file).parent
                    raise ValueError(f"The modules are in {folder}: go there, and run this again.")


def findFile(a_Module: str) -> Path:
    """Return the working folder's module, or else the one beside this script."""
    folder = Path.cwd() if isInFolder(a_Module) else Path(__file__).resolve().parent
    if not (file := folder / f"{a_Module}.py").is_file():
        raise ValueError(f"There is no {file.name}: run this from the folder that holds it.")
    return file


def isInFolder(a_Module: str) -> bool:
    """Say whether the working folder has the module's file, in just this letter case."""
    return f"{a_Module}.py" in os.listdir()


def isOurs(a_File: Path) -> bool:
    """Say whether a module's file is the course's own."""
    return OUR_WORDS in a_File.read_bytes()


def isOwn(a_Module: str) -> bool:
    """Say whether the working folder has a student's own version of the module."""
    return isInFolder(a_Module) and not isOurs(Path(f"{a_Module}.py"))


def hasOwnModule() -> bool:
    """Say whether a student's work is being tested. If so, ours stands in for none of it."""
    return any(map(isOwn, MODULES))


def alike(a_Module: str) -> list[str]:
    """Return the working folder's files whose name is nearly the module's."""
    return [file for file in sorted(os.listdir()) if resembles(file, a_Module)]


def resembles(a_File: str, a_Module: str) -> bool:
    """Say whether a file's name misses a module's only by letter case, a slip or an addition."""
    if a_File == f"{a_Module}.py":
        return False
    name, module = (text.lower().replace("_", "") for text in (a_File, a_Module))
    stem = name.partition(".py")[0]
    isPython = name.endswith((".py", ".py.txt")) and not name.startswith((".", "test"))
    return isPython and (module in stem or bool(get_close_matches(module, [stem], cutoff=0.8)))


# --------------------------------------------------------------- shared: calling the functions


@cache
def loadModule(a_Name: str) -> Any:
    """Return one of the two modules, or the Failure that says why there is none."""
    file = f"{a_Name}.py"
    if hasOwnModule() and not isOwn(a_Name):
        reason = "this file is the course's own" if isInFolder(a_Name) else "there is no such file"
        return Failure(file, reason, isUnwritten=True)
    try:
        return importlib.import_module(a_Name)
    except (Exception, SystemExit) as error:
        if a_Name == BVP and isinstance(loadModule(FEM), Failure):  # which it imports
            return loadModule(FEM)
        return Failure(file, f"it does not load. {describe(error)}")


@cache
def findFunction(a_Name: str) -> Any:
    """Return a function of the two modules, or the Failure that says why there is none."""
    module = loadModule(BVP if a_Name.startswith(("compute", "assemble", "apply")) else FEM)
    if isinstance(module, Failure):
        return module
    if hasattr(module, a_Name):
        function = getattr(module, a_Name)
        return Failure(a_Name, "it is empty", isUnwritten=True) if isStub(function) else function
    others = {name.lower(): name for name in dir(module) if name not in PARAMETERS}
    missing = f"{module.__name__} has no such function"
    if close := get_close_matches(a_Name.lower(), others, cutoff=0.85):
        return Failure(a_Name, f"{missing}. Did you mean {others[close[0]]}? Rename it.")
    return Failure(a_Name, missing, isUnwritten=True)


def isStub(a_Function: Any) -> bool:
    """Say whether a function only holds a place: it computes nothing that it could return."""
    with suppress(OSError, TypeError, SyntaxError):
        definition = ast.parse(inspect.getsource(a_Function)).body[0]
        return isinstance(definition, ast.FunctionDef) and all(map(isFiller, definition.body))
    return False


def isFiller(a_Statement: ast.stmt) -> bool:
    """Say whether a statement is pass, raise, a docstring, a message or returns a constant."""
    if isinstance(a_Statement, ast.Return):
        return isinstance(a_Statement.value, ast.Constant | None)
    if isinstance(a_Statement, ast.Expr):
        isMessage = ast.unparse(a_Statement).startswith(("print(", "sys.exit(", "exit("))
        return isMessage or isinstance(a_Statement.value, ast.Constant)
    return isinstance(a_Statement, ast.Pass | ast.Raise)


def attempt(a_Name: str, *a_Arguments: Any, **a_Options: Any) -> Any:
    """Call a function on copies of the arguments; return a Failure if that gives no result."""
    function = findFunction(a_Name)
    for each in (function, *a_Arguments):
        if isinstance(each, Failure):
            return each
    try:
        copies = [each.copy() if hasattr(each, "copy") else each for each in a_Arguments]
        result = function(*copies, **a_Options)
    except (Exception, SystemExit) as error:
        call = f"{a_Name}({', '.join(map(abridge, a_Arguments))})"
        isDeclined = isinstance(error, NotImplementedError) and len(functionsIn(error)) == 1
        return Failure(a_Name, describe(error), call, isUnwritten=isDeclined)
    return Failure(a_Name, "Likely cause: it returns nothing.") if result is None else result


def describe(a_Error: BaseException) -> str:
    """Return an error with its line in the two modules."""
    frames = framesIn(a_Error)
    place = f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return f"{type(a_Error).__name__}{place}: {a_Error}"


def framesIn(a_Error: BaseException) -> list[traceback.FrameSummary]:
    """Return the steps of an error's traceback that lie in the two modules, outermost first."""
    frames = traceback.extract_tb(a_Error.__traceback__)
    return [frame for frame in frames if Path(frame.filename).stem in MODULES]


def functionsIn(a_Error: BaseException) -> list[str]:
    """Return the handout's functions that were running at an error, outermost first."""
    return [frame.name for frame in framesIn(a_Error) if frame.name in PARAMETERS]


def abridge(a_Argument: Any) -> str:
    """Write an argument within a line."""
    if callable(a_Argument):
        return "g"
    if getattr(a_Argument, "size", 0) > 6:
        return f"<array of shape {a_Argument.shape}>"
    with np.printoptions(precision=4):
        return " ".join(repr(a_Argument).split())


def unpack(a_Name: str, a_Result: Any, a_Entries: list[str]) -> list[Any]:
    """Return the entries of a function's result, or else a Failure in place of each."""
    if isinstance(a_Result, list | tuple) and len(a_Result) == len(a_Entries):
        return list(a_Result)
    if not isinstance(a_Result, Failure):
        a_Result = Failure(a_Name, f"It returns {a_Result!r:.60}, not [{', '.join(a_Entries)}].")
    return [a_Result] * len(a_Entries)


def mustBeArray(a_Name: str, a_Result: Any) -> Any:
    """Fail a list, which a script can neither index with an array nor do arithmetic on."""
    if isinstance(a_Result, list | tuple | range):
        kind = f"it returns a {type(a_Result).__name__} where the handout has an array"
        return Failure(a_Name, f"Likely cause: {kind}. Use np.array(...).")
    return a_Result


def mustBeInteger(a_Name: str, a_Result: Any) -> Any:
    """Fail floats, which can serve neither as a count nor as an index."""
    if isinstance(a_Result, float | np.ndarray) and np.asarray(a_Result).dtype.kind == "f":
        kind = "it returns floats where the handout has integers"
        return Failure(a_Name, f"Likely cause: {kind}. Use int(...), or dtype=int.")
    return a_Result


# ---------------------------------------------------------------------------- shared: checking

# A function is checked in cases that differ in a few respects, the simplest case first. If one
# respect parts the right results from the wrong, it shows where to look. Each is named by that.
DEGREE = "what only a higher degree brings into play"
RULE = "the Gauss loop"
RULE_ALONE = ""  # of a function that has no Gauss loop
DOMAIN = "each use of a_Domain"
ROUNDING = "the rounding. In floating point 0.7 / 0.1 is 6.999..., so use round((b - a) / size)"
COUNT, ONE_ELEMENT = "the loop over the elements, and how their entries are joined", "one element"

Slips = Sequence[tuple[Any, str]]  # what a known mistake would give, and that mistake


@dataclass(frozen=True, eq=False)
class Check:
    """A result beside the true one. The tolerance is relative to the largest entry expected."""

    function: str
    label: str
    case: dict[str, str]  # for each respect, what this case has
    obtained: Any
    expected: Any
    tolerance: float = 1e-10
    slips: Slips = ()

    @cached_property
    def passes(self) -> bool:
        """Whether the result is the one expected."""
        return self.matches(self.expected)

    @property
    def subject(self) -> str:
        """The function, or the module's file, that this check has a verdict on."""
        return self.obtained.subject if isinstance(self.obtained, Failure) else self.function

    @property
    def isUnwritten(self) -> bool:
        """Whether there was nothing to check."""
        return isinstance(self.obtained, Failure) and self.obtained.isUnwritten

    def matches(self, a_Values: Any) -> bool:
        """Say whether the result has these values. A vector may come as a column or a row."""
        obtained = asNumbers(self.obtained)
        if np.ndim(a_Values) < 2:
            obtained, a_Values = np.squeeze(obtained), np.squeeze(a_Values)
        if obtained.shape != np.shape(a_Values):
            return False
        allowed = self.tolerance * (np.abs(a_Values).max() or 1)
        return bool((abs(obtained - a_Values) <= allowed).all())

    def mayInherit(self, a_Failed: "Check") -> bool:
        """Say whether this check rests on one that failed, at the same degree and Gauss rule."""
        shared = {
            a_Failed.case[each] for each in (DEGREE, RULE, RULE_ALONE) if each in a_Failed.case
        }
        isBelow = a_Failed.function in BUILT_FROM.get(self.function, [])
        return isBelow and shared <= set(self.case.values())

    def knownSlip(self) -> str:
        """Name the mistake that gives just this result, if there is one."""
        for values, cause in [*self.slips, (-np.asarray(self.expected), "the sign is reversed.")]:
            if self.matches(values):
                return cause
        isSum = self.function in (ELEMENT_K, ELEMENT_F, GLOBAL_K, GLOBAL_F)
        if isSum and isinstance(self.obtained, np.ndarray) and self.obtained.dtype.kind == "i":
            return "the array holds integers, which cut off each fraction. Make it of floats."
        return ""


def asNumbers(a_Value: Any) -> np.ndarray:
    """Return a result as a dense array of floats, or nan if it is nothing of the kind."""
    try:
        return np.array(a_Value.toarray() if hasattr(a_Value, "toarray") else a_Value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return np.array(np.nan)


CHECK_SECONDS = 20  # of processor time. Plain Python needs a hundredth of a second, SymPy about one


class TimedOut(BaseException):
    """A check has taken too long. A module's ``except Exception`` lets this through."""


def runPart(a_Graded: Iterable[Check], a_Show: Callable[[], list[Check]]) -> int:
    """Run the graded cases quietly, show the case that was asked for, and judge them all."""
    with usingModules():
        try:
            checks = runQuietly(a_Graded)
        except TimedOut as error:
            files = [Path(frame.filename).name for frame in reversed(framesIn(error))]
            print(describe(error))
            print(f"Timed out. Look at {[*functionsIn(error), *files, 'both modules'][0]}.")
            return 1
        return reportChecks(checks + a_Show())


def runQuietly(a_Checks: Iterable[Check]) -> list[Check]:
    """Run the checks without what the modules print, and stop at one that does not end."""
    checks = []
    with open(os.devnull, "w", encoding="utf-8") as sink, redirect_stdout(sink):
        try:
            setTimer(CHECK_SECONDS)
            for check in a_Checks:
                checks.append(check)
                setTimer(CHECK_SECONDS)
        finally:
            setTimer(0)
    return checks


def setTimer(a_Seconds: float) -> None:
    """Raise TimedOut after so much processor time, or never for 0."""

    def stop(*_: Any) -> NoReturn:
        raise TimedOut(f"no answer after {a_Seconds:g} s. Is a loop endless?")

    with suppress(AttributeError, ValueError):  # Windows has no such timer, nor has a second thread
        signal.signal(signal.SIGPROF, stop)
        signal.setitimer(signal.ITIMER_PROF, a_Seconds)


# ------------------------------------------------------------------------- shared: the verdict

NOT_WRITTEN = 3  # the exit status if nothing fails, but something is still to be written


def reportChecks(a_Checks: list[Check]) -> int:
    """Give a verdict on each function, from the bottom up; return the exit status."""
    failures = [check for check in a_Checks if not check.passes]
    toMend, toWrite = [], []
    print("\nChecks")
    for subject in dict.fromkeys(check.subject for check in a_Checks):
        passed = [check for check in a_Checks if check.subject == subject and check.passes]
        failed = [check for check in failures if check.subject == subject]
        unwritten = [check for check in failed if check.isUnwritten]
        faulty = [c for c in failed if not c.isUnwritten and not findSource(c, failures)]
        if faulty:
            explain([check for check in a_Checks if check in passed or check in faulty])
            toMend.append(subject)
        elif unwritten:
            scope = f", for {unwritten[0].obtained.call}" if passed else ""
            print(f"  NOT WRITTEN  {subject}{scope}: {unwritten[0].obtained.text}")
            toWrite.append(subject)
        elif failed:
            print(f"  WAIT  {subject}: see to {findSource(failed[0], failures)} first")
        else:
            print(f"  PASS  {subject}, {len(passed)} check(s)")

    if toWrite:
        print(f"Not written yet: {', '.join(toWrite)}.")
    if toMend:
        print(f"{len(failures)} check(s) failed. Look at {', '.join(toMend)}.")
    if failures:
        return 1 if toMend else NOT_WRITTEN
    whose = "" if hasOwnModule() else ", on the course's own modules and not on a student's"
    print(f"All {len(a_Checks)} checks passed{whose}.")
    return 0


def findSource(a_Failed: Check, a_Failures: list[Check]) -> str:
    """Return the first function from which a failure may be inherited, if there is one."""
    others = (each for each in a_Failures if each.subject != a_Failed.subject)
    return next((each.subject for each in others if a_Failed.mayInherit(each)), "")


def explain(a_Checks: list[Check]) -> None:
    """Print the first failed check of a function, and what all its checks tell of the cause."""
    failed = [check for check in a_Checks if not check.passes]
    first, lines = failed[0], []
    if first.subject.endswith(".py"):
        print(f"  FAIL  {first.subject}: {first.obtained.text}")
        return
    print(f"  FAIL  {first.subject}: {first.label}")
    print(f"        with {', '.join(first.case.values())}")
    if isinstance(first.obtained, Failure):
        lines.append(first.obtained.text)
    else:
        show("        expected", first.expected, 10)
        show("        obtained", first.obtained, 10)
        slips = dict.fromkeys(check.knownSlip() for check in failed)
        causes = list(slips) if all(slips) else [contrast(a_Checks)]
        lines += [f"Likely cause: {cause}" for cause in causes if cause]
    lines += compareSignatures(first)
    print(*(f"        {line}\n" for line in lines), sep="", end="")


def contrast(a_Checks: list[Check]) -> str:
    """Name the respect that accounts for most right results, if its simplest case never fails."""
    failed = [check for check in a_Checks if not check.passes]
    sentence, most = "", 0
    for respect, wrong in failed[0].case.items():
        failing = {check.case.get(respect) for check in failed}
        values = [check.case[respect] for check in a_Checks if respect in check.case]
        right = [value for value in values if value not in failing]
        if respect and values[0] in right and len(right) > most:
            sentence = f"right with {right[0]}, wrong with {wrong}: look at {respect}."
            most = len(right)
    return sentence


def compareSignatures(a_Failed: Check) -> list[str]:
    """Set the handout's signature beside a call that raised, or beside one that differs."""
    name, call = a_Failed.subject, getattr(a_Failed.obtained, "call", "")
    if name not in PARAMETERS or not callable(findFunction(name)):
        return []
    expected = PARAMETERS[name].split(", ")
    given = list(inspect.signature(findFunction(name)).parameters)[: len(expected)]
    lines = [f"the call:    {call}"] if call else []
    if call or given != expected:
        lines.append(f"the handout: {name}({PARAMETERS[name]})")
    if given != expected:
        lines.append(f"yours:       {name}({', '.join(given)})")
        if sorted(given) == sorted(expected):
            lines.append("Likely cause: the parameters are not in the handout's order.")
    return lines


def show(a_Label: str, a_Value: Any, a_Indent: int = 2) -> None:
    """Print a labelled number or array."""
    with np.printoptions(precision=10, suppress=True, linewidth=110):
        lines = str(a_Value).splitlines()
    print(f"{a_Label}:", *(" " * a_Indent + line for line in lines), sep="\n")


# ------------------------------------------------------------------------ shared: command line

MAX_DEGREE = 24  # beyond it, round-off on equally spaced nodes fails a correct module


class Parser(argparse.ArgumentParser):
    """Command-line flags whose mistakes are reported in one line."""

    def __init__(self, a_Description: str | None) -> None:
        super().__init__(description=a_Description, formatter_class=argparse.RawTextHelpFormatter)

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Read the flags. In a notebook's cell there are none: sys.argv is the kernel's own."""
        isPasted = Path(sys.argv[0]).stem.endswith("kernel_launcher")
        return super().parse_args([] if isPasted else args, namespace)

    def error(self, message: str) -> NoReturn:
        """Hand the mistake to runScript."""
        raise ValueError(f"{message} (see --help)")

    def addDegree(self, a_Default: int | None) -> None:
        """Offer --degree."""
        self.add_argument(
            "--degree", type=wholeNumber(MAX_DEGREE), default=a_Default, help="polynomial degree"
        )

    def addMesh(self, a_Size: float) -> None:
        """Offer --size and, in its place, --elements."""
        group = self.add_mutually_exclusive_group()
        group.add_argument("--size", type=float, default=a_Size, help="element size")
        group.add_argument("--elements", type=wholeNumber(10**9), help="number of elements")


def wholeNumber(a_Highest: int) -> Callable[[str], int]:
    """Make the type of a flag that takes 1, 2, ... a_Highest."""

    def convert(a_Text: str) -> int:
        if a_Text.isdecimal() and 1 <= int(a_Text) <= a_Highest:
            return int(a_Text)
        allowed = f"a whole number from 1 to {a_Highest:,}"
        raise argparse.ArgumentTypeError(f"use {allowed}, not {a_Text}")

    return convert


def readMesh(a_Flags: argparse.Namespace, a_Degree: int, a_MaxNodes: int) -> tuple[float, int]:
    """Return the size and the number of the elements that the flags ask for, on [0, 1]."""
    size = 1 / a_Flags.elements if a_Flags.elements else a_Flags.size
    asked = f"--elements {a_Flags.elements}" if a_Flags.elements else f"--size {size:g}"
    if not 0 < size < math.inf:
        raise ValueError(f"{asked}: the element size must be a positive number.")
    if a_Degree / size + 1 > a_MaxNodes + 0.5:
        raise ValueError(f"{asked} makes the mesh too large: over {a_MaxNodes:,} nodes.")
    count = max(1, math.floor(1 / size + 0.5))
    if abs(size * count - 1) > 0.01:
        used = f"using {count} element(s) of size {1 / count:g}"
        warnings.warn(f"{asked} does not divide [0, 1]: {used}.", stacklevel=2)
    return 1 / count, count


def runScript(a_Main: Callable[[], int]) -> None:
    """Run a script: a warning is one line; bad input is one line and exit status 2."""
    seen: set[str] = set()

    def showWarning(a_Message: Warning | str, *_: Any, **__: Any) -> None:
        if str(a_Message) not in seen:
            seen.add(str(a_Message))
            print(f"warning: {a_Message}", file=sys.stderr)

    with warnings.catch_warnings(), np.errstate(all="ignore"):  # a check shows any nan
        warnings.showwarning = showWarning  # type: ignore[assignment]
        try:
            status = a_Main()
        except (ValueError, OSError) as error:
            print("error:", *str(error).split(), file=sys.stderr)
            status = 2
    if not hasattr(builtins, "__IPYTHON__"):  # a notebook would show the exit as an error
        sys.exit(status)


if __name__ == "__main__":
    runScript(main)
