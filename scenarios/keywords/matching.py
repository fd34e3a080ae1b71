"""Which queries a keyword matches."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from ...mechanisms.arrays import Integers

MatchType = Literal["broad", "phrase", "exact"]

# Word processors curl quotation marks.
_MARKS: tuple[tuple[MatchType, str, str], ...] = (("exact", "[", "]"), ("phrase", '"“„', '"”“'))


def normalise(text: str) -> str:
    """The form in which texts are compared: case, spacing and Unicode spelling are ignored."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def on_one_line(text: str) -> str:
    """Another program's text, without the control characters that a scenario would refuse."""
    return " ".join(re.sub(r"[\0-\x1f\x7f-\x9f]", " ", text).split())


def parse_keyword(keyword: str, unmarked: MatchType) -> tuple[MatchType, str]:
    """The match type and the normalised words of `shoes`, `"red shoes"` or `[red shoes]`."""
    match_type, words = unmarked, normalise(keyword)
    for marked_type, openers, closers in _MARKS:
        if words and words[0] in openers:
            if len(words) < 2 or words[-1] not in closers:
                raise ValueError(
                    f"opens with {words[0]} but does not end with {closers[0]}. Add it"
                )
            match_type, words = marked_type, words[1:-1].strip()
            break
    if not words:
        raise ValueError("has a keyword with no words. Remove it")
    return match_type, words


class QueryIndex:
    """Finds a keyword's queries through the queries that hold its rarest word."""

    def __init__(self, queries: Sequence[str], unmarked: MatchType) -> None:
        self._queries = queries
        self._unmarked = unmarked
        self._found: dict[str, Integers] = {}

    def __len__(self) -> int:
        return len(self._queries)

    def number_of(self, query: str) -> int:
        """-1 if there is no such query."""
        return self._numbers.get(normalise(query), -1)

    def narrowest_last(self, keywords: Iterable[str]) -> list[str]:
        """Broad, phrase, then exact; fewer words first; and of equals the first listed last."""

        def narrowness(keyword: str) -> tuple[int, int]:
            match_type, words = parse_keyword(keyword, self._unmarked)
            return get_args(MatchType).index(match_type), len(words.split())

        return sorted(keywords, key=narrowness, reverse=True)[::-1]

    def find(self, keyword: str) -> Integers:
        if keyword not in self._found:
            self._found[keyword] = np.array(self._search(keyword), dtype=np.int64)
        return self._found[keyword]

    @cached_property
    def _texts(self) -> list[str]:
        return [normalise(query) for query in self._queries]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {text: number for number, text in enumerate(self._texts)}

    @cached_property
    def _holding(self) -> dict[str, set[int]]:
        holding = defaultdict(set)
        for number, text in enumerate(self._texts):
            for word in text.split():
                holding[word].add(number)
        return holding

    def _search(self, keyword: str) -> list[int]:
        match_type, words = parse_keyword(keyword, self._unmarked)
        if match_type == "exact":
            return [self._numbers[words]] if words in self._numbers else []
        postings = sorted((self._holding.get(word, set()) for word in words.split()), key=len)
        numbers = set.intersection(*postings)
        if match_type == "phrase":
            return [number for number in numbers if f" {words} " in f" {self._texts[number]} "]
        return list(numbers)
