"""Which spellings are the same text, and what a text's words are."""

import re
import unicodedata

# Thai and Lao, Burmese, Khmer, Japanese and Chinese.
_UNSPACED = (
    "\u0e01-\u0e3a\u0e40-\u0e4e\u0e81-\u0edf\u1000-\u103f\u1780-\u17d3\u3005-\u3007\u3041-\u309f"
    "\u30a1-\u30fa\u30fc-\u30ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
)
# Accents and vowel signs, which `\w` leaves out.
MARKS = "".join(c for c in map(chr, range(0x300, 0x2000)) if unicodedata.category(c)[0] == "M")
_LETTERS = rf"(?:[^\W_{_UNSPACED}]+[{MARKS}]*)++"
_PIECE = re.compile(
    rf"""([{_UNSPACED}]+)
    | ( (?:(?<!\S)\.)? {_LETTERS}                          # .net
        (?: (?:['&]|(?<=\d)[.,/:](?=\d)) {_LETTERS} )*     # men's, at&t, 3.5
        (?: \+\++ | [+\#](?!{_LETTERS}) )? )               # c++, c#
    | (\S)""",
    re.VERBOSE,
)
_UNSPACED_LETTER = re.compile(rf"[{_UNSPACED}][{MARKS}]*")
_STRAIGHT = str.maketrans(
    dict.fromkeys("\u2018\u2019\u201a\u201b\u02bc\u00b4`", "'") | dict.fromkeys("“”„‟«»「」", '"')
)
_UNSPOKEN = _STRAIGHT | str.maketrans("", "", "®™©\xad\u200d")


def normalise(text: str) -> str:
    """The form in which texts are compared: case, spacing and Unicode spelling are ignored."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def on_one_line(text: str) -> str:
    """Another program's text, without the control characters that a scenario would refuse."""
    return " ".join(re.sub(r"[\0-\x1f\x7f-\x9f]", " ", text).split())


def straighten(text: str) -> str:
    """With the quotation marks and apostrophes that a word processor has not curled."""
    return text.translate(_STRAIGHT)


def words_of(text: str) -> list[str]:
    """The words that matching sees. Punctuation parts them, unless it is part of a name or number.

    In a script without spaces a word may begin at any letter, so its letters come back spaced out.
    """
    if text.isascii() and text.replace(" ", "").isalnum():
        return text.lower().split()
    text = normalise(text.translate(_UNSPOKEN))
    words = [
        " ".join(_UNSPACED_LETTER.findall(unspaced)) if unspaced else word or sign
        for unspaced, word, sign in _PIECE.findall(text)
        if not sign or sign in "&%" or unicodedata.category(sign) in ("Sc", "So")
    ]
    return words or text.split()


def is_unspaced(word: str) -> bool:
    return bool(_UNSPACED_LETTER.match(word))


def loosely(text: str) -> str:
    """Without accents, apostrophes and the s of a plural: for suggestions, never for matching."""
    bare = re.sub("[\u0300-\u036f']", "", unicodedata.normalize("NFD", straighten(text)))
    return re.sub(r"(?<=\w{3})s\b", "", bare.lower())
