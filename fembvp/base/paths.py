"""Files are written whole or not at all, and text is read however it was saved."""

import codecs
import os
import re
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from fembvp.base.exceptions import ProblemError, warn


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
    target = path.resolve()  # through a link, not over it
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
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


def decode_text(raw: bytes, path: Path) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or, with a warning, Windows-1252; every line ends in \\n."""
    marks = [
        ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
        ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ]
    encoding = next((name for starts, name in marks if raw.startswith(starts)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw.count(0) > len(raw) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        mixed = raw.decode(errors="surrogateescape")  # a stray byte becomes 0xDC00 + itself
        text = mixed.translate(
            {0xDC00 + i: bytes([i]).decode("cp1252", "replace") for i in range(128, 256)}
        )
        if "\0" not in text and (
            stray := re.search(r"\w*[\udc80-\udcff][\w\udc80-\udcff]*", mixed)
        ):
            warn(
                f"'{path}' is not all UTF-8. The rest was read as Windows-1252, which gives "
                f"{text[slice(*stray.span())]!r}. If that is wrong, save it as UTF-8.",
                UserWarning,
            )
    if "\0" in text:
        raise ProblemError(f"'{path}' is not plain text: save it as text, in UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
