import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotmarket.scenarios.keywords.matching import QueryIndex
from support.markets import outcome, separable

QUERIES = ["red shoes", "Shoes  RED", "big red shoes", "red big shoes", "bred shoes"]
words = st.lists(st.sampled_from(["a", "b", "ab", "c"]), min_size=1, max_size=4).map(tuple)


@pytest.mark.parametrize(
    ("keyword", "unmarked", "found"),
    [
        ("RED shoes", "broad", [0, 1, 2, 3]),
        ('"red shoes"', "broad", [0, 2]),
        ("“red shoes”", "exact", [0, 2]),
        (" [ red  shoes ] ", "broad", [0]),
        ("red shoes", "phrase", [0, 2]),
        ("shoes red", "exact", [1]),
    ],
)
def test_match_types(keyword, unmarked, found):
    assert sorted(QueryIndex(QUERIES, unmarked).find(keyword)) == found


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(words, unique=True), words)
def test_the_index_finds_what_trying_every_query_finds(queries, keyword):
    rules = {
        "broad": lambda query: set(keyword) <= set(query),
        "phrase": lambda query: any(query[at : at + len(keyword)] == keyword for at in range(4)),
        "exact": lambda query: query == keyword,
    }
    for match_type, matches in rules.items():
        found = QueryIndex([" ".join(query) for query in queries], match_type).find(
            " ".join(keyword)
        )
        assert sorted(found) == [number for number, query in enumerate(queries) if matches(query)]


def test_an_advertiser_enters_once_with_its_highest_matching_bid():
    table = outcome("first-price", separable(1, 1), keywords=[{"q": 1, "[q]": 3, '"q"': 2, "z": 9}])
    assert table.loc[0, ["impressions", "spend", "welfare"]].tolist() == [1, 3, 3]
