"""``read_mesh``: find a file's format, read it, and say in its own terms why that failed."""

import lzma
import re
import zlib
from collections.abc import Callable
from functools import partial
from os import PathLike

from fembvp.base.exceptions import ProblemError
from fembvp.base.paths import check_path
from fembvp.files.build import build_mesh
from fembvp.files.formats.abaqus import read_abaqus
from fembvp.files.formats.dolfin import read_dolfin
from fembvp.files.formats.exodus import read_exodus
from fembvp.files.formats.gmsh import read_gmsh
from fembvp.files.formats.medit import read_binary_medit, read_freefem, read_medit
from fembvp.files.formats.netgen import read_netgen
from fembvp.files.formats.su2 import read_su2
from fembvp.files.formats.through_meshio import read_through_meshio
from fembvp.files.formats.triangle import read_triangle
from fembvp.files.formats.vtk_legacy import read_legacy_vtk
from fembvp.files.formats.vtk_xml import read_xml_vtk
from fembvp.files.formats.wkt import read_wkt
from fembvp.files.formats.xdmf import read_xdmf
from fembvp.files.record import FormatError, Record
from fembvp.files.source import Source, read_source
from fembvp.mesh.mesh import Mesh

Reader = Callable[[Source], Record]

# A format's name, a pattern that the start of its files matches, and its reader. Several programs
# share the suffixes .msh, .mesh, .xml and .inp, so the content decides.
BY_CONTENT: list[tuple[str, str, Reader]] = [
    ("Gmsh", r"^\s*\$(MeshFormat|NOD)\s*$", read_gmsh),
    ("VTK", r"\A\s*#\s*vtk\sDataFile", read_legacy_vtk),
    ("VTK XML", r"<VTKFile\b", read_xml_vtk),
    ("XDMF", r"<Xdmf\b", read_xdmf),
    ("DOLFIN XML", r"<dolfin\b", read_dolfin),
    ("Netgen", r"^\s*mesh3d\s*$", read_netgen),
    ("Medit", r"^\s*MeshVersionFormatted\b", read_medit),
    ("SU2", r"^\s*(NDIME|NZONE)\s*=", read_su2),
    ("Abaqus", r"^\s*\*(Heading|Part\s*,|Node\s*,|Element\s*,|Include\s*,)", read_abaqus),
]

# Formats that are not read: a pattern as above, and what to do instead.
CONVERT = "Convert it to a format that is read, such as Gmsh's or VTU"
NOT_READ = [
    ("a Git LFS pointer", r"\Aversion https://git-lfs", "Fetch the file itself: git lfs pull"),
    ("a web page", r"\A\s*<(!DOCTYPE )?html", "Download the raw file"),
    ("a zip archive", r"\APK\x03\x04", "Unpack it"),
    ("an MFEM mesh", r"\A\s*MFEM ", "Save it from MFEM with PrintVTK"),
    ("an ANSYS Fluent mesh", r"\A\s*\(\d+\s", CONVERT),
    ("a GiD mesh", r"^\s*MESH\b.*\bdimension\b.*\bElemType\b", CONVERT),
    ("an I-DEAS universal file", r"\A\s*-1\s*\n\s*\d+\s*$", "Open it in Gmsh, and save it as .msh"),
    ("a Gambit neutral file", r"\*\* GAMBIT NEUTRAL FILE", CONVERT),
    ("a COMSOL mesh", r"\A# Created by COMSOL", "Export it from COMSOL as a Nastran file"),
    ("an LS-DYNA keyword file", r"^\*(KEYWORD|ELEMENT_SHELL)", CONVERT),
    ("an ANSYS APDL file", r"^\s*(/PREP7|NBLOCK,)", CONVERT),
    ("a Netgen geometry, not a mesh", r"\A\s*splinecurves2d", "Mesh it in Netgen"),
]


def _meshio(file_format: str) -> Reader:
    return partial(read_through_meshio, file_format)


# For files whose content alone does not tell: a format's name, its suffixes, a pattern as above
# where other files have those suffixes too, and its reader.
BY_SUFFIX: list[tuple[str, str, str, Reader]] = [
    ("FreeFEM", ".msh", r"\A\s*\d+\s+\d+\s+\d+\s", read_freefem),
    ("Abaqus", ".inp", r"^\s*\*", read_abaqus),
    ("AVS UCD", ".inp .ucd", r"\A(\s*#.*\n)*\s*(\d+ +){4}\d+$", _meshio("avsucd")),
    ("Medit", ".mesh", r"^\s*Vertices\b", read_medit),
    ("Nastran", ".dat", r"^(BEGIN BULK|GRID\b)", _meshio("nastran")),
    ("Tecplot", ".dat", r"^\s*ZONE\b", _meshio("tecplot")),
    ("Triangle", ".node .ele .edge .poly", "", read_triangle),
    ("Medit", ".meshb", "", read_binary_medit),
    ("Exodus", ".e .exo .ex2 .exii .g .gen", "", read_exodus),
    ("MED", ".med", "", _meshio("med")),
    ("Nastran", ".bdf .nas .fem", "", _meshio("nastran")),
    ("STL", ".stl", "", _meshio("stl")),
    ("OBJ", ".obj", "", _meshio("obj")),
    ("OFF", ".off", "", _meshio("off")),
    ("PLY", ".ply", "", _meshio("ply")),
    ("AVS UCD", ".avs", "", _meshio("avsucd")),
    ("Tecplot", ".tec", "", _meshio("tecplot")),
    ("Kratos", ".mdpa", "", _meshio("mdpa")),
    ("PERMAS", ".post .dato", "", _meshio("permas")),
    ("MOAB", ".h5m", "", _meshio("h5m")),
    ("HMF", ".hmf", "", _meshio("hmf")),
    ("UGRID", ".ugrid", "", _meshio("ugrid")),
    ("WKT", ".wkt", "", read_wkt),
]

# For a file that fits no format, by its suffix: what it is, or else what it should have been.
NOT_READ_SUFFIXES = {
    ".geo": "is a Gmsh geometry, not a mesh. Mesh it (gmsh -2), and read the .msh file",
    ".h5": "holds bare HDF5 arrays. Give the .xdmf file that describes them",
    ".hdf5": "holds bare HDF5 arrays. Give the .xdmf file that describes them",
    ".cgns": f"is a CGNS file, which read_mesh does not read. {CONVERT}",
}
EXPECTED = {
    ".msh": "a Gmsh or FreeFEM mesh",
    ".mesh": "a Medit mesh",
    ".vol": "a Netgen mesh",
    ".inp": "an Abaqus mesh",
    ".xml": "a DOLFIN mesh",
    ".vtk": "a VTK mesh",
    ".vtu": "a VTK mesh",
    ".xdmf": "an XDMF mesh",
    ".su2": "an SU2 mesh",
}


def read_mesh(path: str | PathLike[str]) -> Mesh:
    """Read a plane mesh of triangles, with the labels that the file gives to its parts.

    Labelled edges become boundaries and labelled cells regions, by name or else by number.
    Six-node triangles keep their curved shape. The formats are Gmsh, Netgen, Medit, FreeFEM,
    Triangle, Abaqus, SU2, VTK, XDMF, DOLFIN XML, Exodus and more, gzipped or not.

    >>> from pathlib import Path
    >>> sorted(read_mesh(Path(__file__).parents[2] / "examples/pipe.msh").regions)
    ['insulation', 'steel']
    """
    source = read_source(check_path(path))
    name, read = _identify(source)
    try:
        return build_mesh(_read_record(read, source), source.path, name)
    except FormatError as error:
        raise ProblemError(f"Cannot read the {name} file '{source.path}': {error}.") from error


def _read_record(read: Reader, source: Source) -> Record:
    """Report as damage whatever a reader trips over without a check of its own."""
    try:
        return read(source)
    except ProblemError:
        raise
    except (ValueError, LookupError, TypeError, OSError, zlib.error, lzma.LZMAError) as error:
        raise FormatError(f"it is damaged, or its layout is unusual ({error!r:.120})") from error


def _identify(source: Source) -> tuple[str, Reader]:
    """Return the name of the file's format, and its reader."""
    path, head, suffix = source.path, source.head(), source.plain_path.suffix.lower()

    def has(pattern: str) -> bool:
        return re.search(pattern, head, re.IGNORECASE | re.MULTILINE) is not None

    for what, pattern, remedy in NOT_READ:
        if has(pattern):
            raise ProblemError(f"'{path}' is {what}, which read_mesh does not read. {remedy}.")
    for name, pattern, read in BY_CONTENT:
        if has(pattern):
            return name, read
    for name, suffixes, pattern, read in BY_SUFFIX:
        if suffix in suffixes.split() and has(pattern):
            return name, read
    if suffix in NOT_READ_SUFFIXES:
        raise ProblemError(f"'{path}' {NOT_READ_SUFFIXES[suffix]}.")
    kind = EXPECTED.get(suffix, "a mesh of any known format")
    cause = f"it begins with {head.strip()[:40]!r}" if head.strip() else "it is empty"
    raise ProblemError(
        f"'{path}' is not {kind}: {cause}. docs/meshes.md lists the formats that are read."
    )
