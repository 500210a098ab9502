"""What a reader may need beside its file's bytes: other files, an XML tree, a package."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

from fembvp.base.paths import decode_text, guess_encoding, read_unzipped
from fembvp.files.record import FormatError

MAX_BYTES = 2 * 10**9  # ten million triangles, the limit of a mesh, take less in any format
HEAD_BYTES = 100_000  # enough to reach past the comments that a file may begin with


def decode_head(raw: bytes) -> str:
    """Return the start of any file as text, with no empty lines and no spaces at line ends."""
    start = raw[:HEAD_BYTES]
    text = start.decode(guess_encoding(start), errors="replace").lstrip("\ufeff")
    lines = [line.rstrip() for line in text.splitlines()]
    return "".join(f"{line}\n" for line in lines if line)


def parse_xml(raw: bytes, path: Path) -> ElementTree.Element:
    """Return the root of an XML file, with no namespaces in the tags."""
    try:
        root = ElementTree.fromstring(decode_text(raw, path).strip())
    except ElementTree.ParseError as error:
        raise FormatError(f"its XML is cut off or damaged ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def read_companion(path: Path, ending: str) -> tuple[bytes, Path] | None:
    """Read the file beside ``path`` that has this ending for its suffix, zipped or not, if any."""
    name = plain_name(path).stem + ending
    for spelling in (name, name + ".gz", plain_name(path).stem + ending.upper()):
        companion = path.with_name(spelling)
        if companion.is_file():
            return read_unzipped(companion, MAX_BYTES), companion
    return None


def plain_name(path: Path) -> Path:
    """Return the path without a final .gz."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


@contextmanager
def temporary_copy(raw: bytes, path: Path) -> Iterator[Path]:
    """Put unzipped content in a real file, for a package that needs one."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, plain_name(path).name.lower())
        copy.write_bytes(raw)
        yield copy


def require(package: str, path: Path) -> Any:
    """Import an optional package, or say how to install it."""
    try:
        return import_module(package)
    except ImportError:
        raise ModuleNotFoundError(
            f"Reading '{path}' needs {package}: pip install {package}", name=package
        ) from None
