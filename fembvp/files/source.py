"""A mesh file as its reader sees it: as bytes, text or XML, and with the files beside it."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from xml.etree import ElementTree

from fembvp.base.exceptions import warn
from fembvp.base.paths import decode_text, guess_encoding, read_unzipped
from fembvp.files.record import FormatError

MAX_BYTES = 2 * 10**9  # ten million triangles, the limit of a mesh, take less in any format
HEAD_BYTES = 100_000  # enough to reach past the comments that a file may begin with


class Source(NamedTuple):
    """A file's path, and its content after unzipping."""

    path: Path
    raw: bytes

    @property
    def plain_path(self) -> Path:
        """The path without a final .gz."""
        return self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path

    def text(self) -> str:
        """Decode the content, however it was saved."""
        return decode_text(self.raw, self.path)

    def head(self) -> str:
        """Return the start of any file as text, with no empty lines and no spaces at line ends."""
        start = self.raw[:HEAD_BYTES]
        text = start.decode(guess_encoding(start), errors="replace").lstrip("\ufeff")
        lines = [line.rstrip() for line in text.splitlines()]
        return "".join(f"{line}\n" for line in lines if line)

    def xml(self) -> ElementTree.Element:
        """Return the root of an XML file, with no namespaces in the tags."""
        try:
            root = ElementTree.fromstring(self.text().strip())
        except ElementTree.ParseError as error:
            raise FormatError(f"its XML is cut off or damaged ({error})") from None
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return root

    def companion(self, ending: str) -> "Source | None":
        """Read the file beside this one with the ending for its suffix, zipped or not, if any."""
        for spelling in (ending, ending + ".gz", ending.upper()):
            if (path := self.path.with_name(self.plain_path.stem + spelling)).is_file():
                return read_source(path)
        return None

    @contextmanager
    def temporary_copy(self) -> Iterator[Path]:
        """Put the content in a real file, for a package that needs one."""
        with TemporaryDirectory() as folder:
            copy = Path(folder, self.plain_path.name.lower())
            copy.write_bytes(self.raw)
            yield copy

    def require(self, package: str) -> Any:
        """Import an optional package, or say how to install it."""
        try:
            return import_module(package)
        except ImportError:
            raise ModuleNotFoundError(
                f"Reading '{self.path}' needs {package}: pip install {package}", name=package
            ) from None

    def warn(self, remark: str) -> None:
        """Warn with a sentence whose subject is the file."""
        warn(f"'{self.path}' {remark}", UserWarning)


def read_source(path: Path) -> Source:
    """Read a file that may be gzipped."""
    return Source(path, read_unzipped(path, MAX_BYTES))
