"""The one place where bytes on disk become text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from ...mechanisms.core.errors import InputError, suggest
from ..keys.limits import check_file
from ..keys.problems import warn
from .inputs import note_inputs

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1251", "gbk", "cp932", "cp949", "cp1250", "cp1253", "cp1255", "cp1256")
_NAME_IT = (
    'Save it as UTF-8, or name its encoding: --encoding NAME, or files.encoding = "NAME" '
    "in a scenario."
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
# An accent or two beside plain letters, or a sign that spreadsheets use.
_WESTERN_WORD = re.compile(
    r"(?:[A-Za-z]|(?<![^\0-\x7f]{2})[À-ÏÑ-ÖØ-Üß-ïñ-öø-üœŒ]|[\xa0€£¥¿¡«»®©°–—“”\u2018\u2019™])+"
)
_ENOUGH_TO_JUDGE = 200  # bytes beyond ASCII
GZIP = b"\x1f\x8b"  # how such files begin
_UNPACKED_AT_ONCE = 2**24


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    note_inputs(path)
    try:
        check_file(path, path.stat().st_size)
        content = path.read_bytes()
    except FileNotFoundError:
        nearby = [entry.name for entry in path.parent.glob("*") if entry.suffix == path.suffix]
        hint = suggest(path.name, nearby)
        fix = hint if hint.endswith("?") else "Check the path."
        raise InputError(f"{path}: no such file. {fix}") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a readable file."
        ) from None
    return _unpacked(path, content) if content.startswith(GZIP) else content


def _unpacked(path: Path, content: bytes) -> bytes:
    """A piece at a time, because the size that a gzip file states cannot be trusted."""
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(content)) as packed:
            while unpacked.write(packed.read(_UNPACKED_AT_ONCE)):
                check_file(path, unpacked.tell())
    except (OSError, EOFError, zlib.error) as error:
        raise damaged_gzip(path, error) from None
    return unpacked.getvalue()


def damaged_gzip(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: is a damaged gzip file ({error}). Download or pack it again.")


def format_suffix(path: Path) -> str:
    """`.csv` for both `log.csv` and `log.csv.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(path, read_bytes(path), encoding)


def as_utf8(path: Path, content: bytes, encoding: str | None, skipped: int = 0) -> bytes:
    """What `decode` gives, as bytes. A large plain file is not copied."""
    if not encoding and content.isascii() and not any(map(content.__contains__, b"\0\r\x1a")):
        return content
    return decode(path, content, encoding, skipped).encode()


def decode(path: Path, content: bytes, encoding: str | None, skipped: int = 0) -> str:
    """Text with \\n line ends. `encoding` applies only where the file marks none.

    `skipped` is how many of the file's lines come before this content.
    """
    named = marked_encoding(content) or encoding
    try:
        text = content.decode(named or "utf-8")
    except LookupError:
        raise InputError(f'The encoding {named!r} is unknown. Try "utf-8" or "cp1252".') from None
    except UnicodeDecodeError as error:
        line = skipped + len(content[: error.start + 1].splitlines())
        if named:
            raise InputError(f"{path}, line {line}: this is not {named} text. {_NAME_IT}") from None
        text = _decode_legacy(f"{path}, line {line}", content)
    if "\0" in text:
        line = skipped + text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: holds a NUL character. Save it as plain text.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each space, digit and line end.
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(start) / 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(place: str, content: bytes) -> str:
    """A file does not say its code page, so a likely one is used with a warning, or none."""
    words = _FOREIGN_WORD.findall(content[:10_000_000]) or [b""]
    if any(_decodes(word, "utf-8") for word in words) and not _is_mostly_foreign(words):
        raise InputError(f"{place}: mixes UTF-8 with another encoding. Retype that line.")
    possible = [page for page in _CODE_PAGES if _decodes(content, page)]
    page = _likely_page(words, possible)
    if not page:
        readings = ", ".join(f"{words[0][:20].decode(p, 'ignore')!r} in {p}" for p in possible[:5])
        raise InputError(
            f"{place}: this is not UTF-8. It could be {readings or 'binary'}. {_NAME_IT}"
        )
    example = words[0][:20].decode(page, "ignore")
    warn(
        f"{place}: not UTF-8, so read as {page}, which gives {example!r}. "
        f"If that is wrong: {_NAME_IT}"
    )
    return content.decode(page)


def _is_mostly_foreign(words: list[bytes]) -> bool:
    """Short words of another code page are valid UTF-8 now and then, by chance."""
    return sum(_decodes(word, "utf-8") for word in words) < len(words) / 5


def _likely_page(words: list[bytes], possible: list[str]) -> str | None:
    if "cp1252" in possible:
        western = [word.decode("cp1252") for word in set(words)]
        if all(_WESTERN_WORD.fullmatch(word) and not _only_accents(word) for word in western):
            return "cp1252"
    sample = b" ".join(words[:5000])
    if sum(byte > 127 for byte in sample) < _ENOUGH_TO_JUDGE or not possible:
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=possible).best()
    return best.encoding if best and best.encoding in possible and best.coherence > 0.3 else None


def _only_accents(word: str) -> bool:
    return len(word) > 1 and word.isalpha() and not re.search("[A-Za-z]", word)


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
