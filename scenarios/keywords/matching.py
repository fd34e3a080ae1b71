"""Which queries a keyword matches."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import get_args

import numpy as np

from ...mechanisms.core.arrays import Integers
from .spelling import is_unspaced, loosely, normalise, straighten, words_of
from .syntax import Keyword, MatchType, Term, parse_keyword

# A near miss is only a hint, so it is looked for among so many.
_HINTED_QUERIES, _HINTED_KEYWORDS = 50_000, 1000


class QueryIndex:
    """Finds a keyword's queries through the queries that hold its rarest word."""

    def __init__(self, queries: Sequence[str], unmarked: MatchType) -> None:
        self._queries = queries
        self._unmarked = unmarked
        self._parsed: dict[str, Keyword] = {}
        self._found: dict[str, Integers] = {}

    def __len__(self) -> int:
        return len(self._queries)

    def number_of(self, query: str) -> int:
        """The query that is spelt so, punctuation included; -1 if there is none."""
        text = normalise(query)
        if text in self._numbers:
            return self._numbers[text]
        return self._numbers_when_straight.get(straighten(text), -1)

    def narrowest_last(self, keywords: Iterable[str]) -> list[str]:
        """Broad, phrase, then exact; fewer words first; and of equals the first listed last."""

        def narrowness(keyword: str) -> tuple[int, int]:
            match_type, text = self._parse(keyword).wanted or Term("broad", "")
            return get_args(MatchType).index(match_type), len(" ".join(words_of(text)).split())

        return sorted(keywords, key=narrowness, reverse=True)[::-1]

    def find(self, keyword: str) -> Integers:
        """The queries that a keyword matches by itself. A negative one has those that it blocks."""
        if keyword not in self._found:
            wanted, excluded = self._parse(keyword)
            blocked: set[int] = set().union(*map(self._search, excluded))
            numbers = self._search(wanted) - blocked if wanted else blocked
            self._found[keyword] = np.array(sorted(numbers), dtype=np.int64)
        return self._found[keyword]

    def reach(
        self, keywords: Collection[str], given: Mapping[str, Integers] | None = None
    ) -> dict[str, Integers]:
        """The queries of each keyword in a list, less those that its negative keywords block.

        Negative keywords have no entry. `given` has the queries of those that need no matching.
        """
        given = given or {}
        matched = [each for each in keywords if each not in given]
        wanted = {each: self.find(each) for each in matched if self._parse(each).wanted}
        negatives = [self.find(each) for each in matched if each not in wanted]
        return _without(self._twins_apart(wanted) | dict(given), negatives)

    def targets(self, keywords: Collection[str]) -> dict[str, Integers]:
        """As `reach`, but a list that wants nothing wants every query, under the keyword ""."""
        return self.reach(keywords) or self.reach(keywords, {"": self._everything})

    def unmatched(self, keywords: Iterable[str]) -> list[str]:
        """Those that match no query. A negative keyword that blocks none has done no harm."""
        return [each for each in keywords if self._parse(each).wanted and not len(self.find(each))]

    def near_miss(self, keywords: Sequence[str]) -> tuple[str, str] | None:
        """One of these keywords, and a query that it would match but for an accent or the like."""
        loose = QueryIndex(list(map(loosely, self._queries[:_HINTED_QUERIES])), self._unmarked)
        for keyword in keywords[:_HINTED_KEYWORDS]:
            with suppress(ValueError):  # it was nothing but accents
                if len(near := loose.find(loosely(keyword))):
                    return keyword, self._queries[near[0]]
        return None

    def _twins_apart(self, found: dict[str, Integers]) -> dict[str, Integers]:
        """With both `[t shirt]` and `[t-shirt]` listed, each keeps the query that it spells."""
        shared = {
            keyword: self.number_of(term.text)
            for keyword, matched in found.items()
            if len(matched) > 1
            and (term := self._parse(keyword).wanted)
            and term.match_type == "exact"
        }
        spelt = set(shared.values())
        return found | {
            keyword: found[keyword][
                [n == matched or n not in spelt for n in found[keyword].tolist()]
            ]
            for keyword, matched in shared.items()
        }

    def _parse(self, keyword: str) -> Keyword:
        if keyword not in self._parsed:
            self._parsed[keyword] = parse_keyword(keyword, self._unmarked)
        return self._parsed[keyword]

    @cached_property
    def _everything(self) -> Integers:
        return np.arange(len(self))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {normalise(query): number for number, query in enumerate(self._queries)}

    @cached_property
    def _numbers_when_straight(self) -> dict[str, int]:
        return {straighten(text): number for text, number in self._numbers.items()}

    @cached_property
    def _texts(self) -> list[str]:
        return [" ".join(words_of(query)) for query in self._queries]

    @cached_property
    def _reading(self) -> dict[str, list[int]]:
        reading = defaultdict(list)
        for number, text in enumerate(self._texts):
            reading[text].append(number)
        return reading

    @cached_property
    def _holding(self) -> dict[str, set[int]]:
        holding = defaultdict(set)
        for number, text in enumerate(self._texts):
            for key in _index_keys(text):
                holding[key].add(number)
        return holding

    def _search(self, term: Term) -> set[int]:
        if not (words := words_of(term.text)):
            return set()
        if term.match_type == "exact":
            return set(self._reading.get(" ".join(words), ()))
        runs = [" ".join(words)] if term.match_type == "phrase" else words
        postings = (self._holding.get(key, set()) for run in runs for key in _index_keys(run))
        numbers = set.intersection(*sorted(postings, key=len))
        for run in runs:
            if " " in run:
                numbers = {n for n in numbers if f" {run} " in f" {self._texts[n]} "}
        return numbers


def _without(found: dict[str, Integers], negatives: list[Integers]) -> dict[str, Integers]:
    if not any(map(len, negatives)):
        return found
    blocked = np.unique(np.concatenate(negatives))
    return {
        keyword: matched[blocked.take(np.searchsorted(blocked, matched), mode="clip") != matched]
        for keyword, matched in found.items()
    }


def _index_keys(text: str) -> list[str]:
    """Its words. One letter of a script without spaces is in too many queries, so pairs as well."""
    words = text.split()
    if text.isascii():
        return words
    return words + [f"{first} {second}" for first, second in pairwise(words) if is_unspaced(first)]
