"""Files are written whole or not at all, and text is read however it was saved."""

import codecs
import gzip
import io
import os
import re
import uuid
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from fembvp.base.exceptions import ProblemError, warn

GZIP_MARK = b"\x1f\x8b"


def check_path(path: Any, suffixes: Collection[str] | None = None, name: str = "path") -> Path:
    """Return the path, if it has one of these suffixes in any letter case."""
    if not isinstance(path, str | os.PathLike):
        raise ProblemError(f"{name} = {path!r:.60}: give a file name.")
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise ProblemError(f"{name} = '{path}': end the file name in {' or '.join(suffixes)}.")
    return path


@contextmanager
def write_whole(path: Path) -> Iterator[BinaryIO]:
    """Write to a draft beside the file, which takes its place only when it is complete."""
    with draft_of(path) as draft, draft.open("wb") as file:
        yield file


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Give the name of a draft to write. It replaces the file unless there is an error."""
    target = path.resolve()  # through a link, not over it
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise ProblemError(
            f"Cannot write '{path}' ({error.strerror}). Close it in other programs, "
            "or choose another path."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file of at most ``limit`` bytes, or say why that failed."""
    try:
        if (size := path.stat().st_size) > limit:
            raise ProblemError(f"'{path}' has {size:,} bytes: give a file of at most {limit:,}.")
        return path.read_bytes()
    except OSError as error:
        raise ProblemError(f"Cannot read '{path}' ({error.strerror}): check the path.") from error


def read_unzipped(path: Path, limit: int) -> bytes:
    """Read a file that may be gzipped, whatever its name. The limit holds for its content too."""
    raw = read_bytes(path, limit)
    if not raw.startswith(GZIP_MARK):
        return raw
    content = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(raw)) as file:
            while content.tell() <= limit and (chunk := file.read(2**24)):
                content.write(chunk)
    except (OSError, EOFError, zlib.error) as error:
        raise ProblemError(f"Cannot unzip '{path}' ({error}). Copy it again.") from error
    if content.tell() > limit:
        raise ProblemError(f"'{path}' unzips to over {limit:,} bytes: give a smaller file.")
    return content.getvalue()


def guess_encoding(raw: bytes) -> str:
    """Tell UTF-32 and UTF-16 from UTF-8, by the byte-order mark or else by the zero bytes."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    start = raw[:16]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if raw.count(0) > len(raw) / 4 and even_zeros != odd_zeros:  # a binary file has text there
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8-sig"


def decode_text(raw: bytes, path: Path) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or, with a warning, Windows-1252; every line ends in \\n."""
    try:
        text = raw.decode(guess_encoding(raw))
    except UnicodeDecodeError:
        text = _decode_mixed(raw, path)
    if "\0" in text:
        raise ProblemError(f"'{path}' is not plain text: save it as text, in UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a byte-order mark, and DOS's end of file
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _decode_mixed(raw: bytes, path: Path) -> str:
    """Read as Windows-1252 the bytes that are not UTF-8."""
    mixed = raw.decode(errors="surrogateescape")  # a stray byte becomes 0xDC00 + itself
    windows = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    text = mixed.translate(windows)
    stray = re.search(r"\w*[\udc80-\udcff][\w\udc80-\udcff]*", mixed)
    if stray and "\0" not in text:
        warn(
            f"'{path}' is not all UTF-8. The rest was read as Windows-1252, which gives "
            f"{text[stray.start() : stray.end()]!r}. If that is wrong, save it as UTF-8.",
            UserWarning,
        )
    return text
