"""The one place where bytes on disk become text."""

import codecs
import re
from pathlib import Path

from ..mechanisms.errors import InputError, suggest

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SET_ENCODING = 'Save it as UTF-8, or name its encoding: files = { encoding = "cp1252" }.'


def read_text(path: Path, encoding: str | None = None, fix: str = _SET_ENCODING) -> str:
    """A file's text with \\n line ends. `encoding` applies only where the file marks none."""
    content = _read_bytes(path)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive. Save the table as CSV.")
    chosen = _marked_encoding(content) or encoding or "utf-8"
    try:
        text = content.decode(chosen)
    except LookupError:
        raise InputError(f'files.encoding: {chosen!r} is unknown. Try "cp1252".') from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not {chosen} text. {fix}") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. {fix}")
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        nearby = [entry.name for entry in path.parent.glob(f"*{path.suffix}")]
        hint = suggest(path.name, nearby)
        fix = hint if hint.endswith("?") else "Check the path."
        raise InputError(f"{path}: no such file. {fix}") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a readable file."
        ) from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each space, digit and line end.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
