import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotmarket.scenarios import ScenarioWarning, load_scenario
from slotmarket.scenarios.building.populating import populate
from slotmarket.scenarios.keywords.matching import QueryIndex
from slotmarket.simulator import explain, run
from support.markets import outcome, separable

QUERIES = ["red shoes", "Shoes  RED", "big red shoes", "red big shoes", "bred shoes"]


@pytest.mark.parametrize(
    ("keyword", "unmarked", "found"),
    [
        ("RED shoes", "broad", [0, 1, 2, 3]),
        ('"red shoes"', "broad", [0, 2]),
        ("“red shoes”", "exact", [0, 2]),
        ("« red shoes »", "exact", [0, 2]),
        ("「red shoes」", "exact", [0, 2]),
        (" [ red  shoes ] ", "broad", [0]),
        ("red shoes", "phrase", [0, 2]),
        ("shoes red", "exact", [1]),
        ("+red +shoes", "exact", [0, 1, 2, 3]),
        ("'[red shoes]", "broad", [0]),
        ("shoes -big -bred", "broad", [0, 1]),
        ("red -big shoes", "broad", [0, 1]),
        ('"red shoes" –big', "broad", [0]),
        ('shoes -"red shoes" -[bred shoes]', "broad", [1, 3]),
    ],
)
def test_match_types(keyword, unmarked, found):
    assert sorted(QueryIndex(QUERIES, unmarked).find(keyword)) == found


@pytest.mark.parametrize(
    ("keyword", "matched", "others"),
    [
        ("[t shirt]", ["t-shirt", "T shirt!"], ["tshirt", "red t-shirt"]),
        ("t-shirt", ["red t shirt"], ["shirt"]),
        ("shoes", ["best shoes?", "(shoes)", "shoes, red", "'shoes'", "Shoes™"], ["shoestring"]),
        ("men\u2019s", ["men's hats", "men\u2019s"], ["men", "mens"]),
        ("c++", ["learn c++", "c++?", "c/c++", "c++11"], ["c", "c#", "c+"]),
        ("c", ["vitamin c.", "c/c++"], ["c++", "c#"]),
        (".net", ["learn .net"], ["fishing net"]),
        ("at&t", ["at&t."], ["at t"]),
        ("5", ["size 5.", "$5"], ["3.5", "5,000"]),
        ("[50% off]", ["50 % off"], ["50 off"]),
        ("[bag -20]", ["bag -20"], ["bag"]),
        ("shoes - red", ["red shoes"], ["shoes"]),
        ("[???]", ["???"], ["!"]),
        ("跑鞋", ["红色跑鞋", "nike跑鞋2024"], ["跑步鞋", "鞋跑"]),
        ("跑鞋 nike", ["nike红色跑鞋"], ["跑鞋"]),
        ('"红色 跑鞋"', ["买红色跑鞋"], ["跑鞋红色"]),
        ("[跑鞋]", ["跑鞋。"], ["红色跑鞋"]),
        ("シューズ", ["赤いランニングシューズ", "ｼｭｰｽﾞ"], ["シュース"]),
        ("รองเท้า", ["ซื้อรองเท้าวิ่ง"], ["รองเทา"]),
        ("ก", ["กา"], ["กิน"]),
        ("जूते", ["लाल जूते।"], ["जूता"]),
    ],
)
def test_what_a_word_is(keyword, matched, others):
    assert QueryIndex(matched + others, "broad").find(keyword).tolist() == [*range(len(matched))]


# Queries and keywords are drawn as words, and only then written down, so the reference needs no
# parser. A Chinese word is a string of letters, which may be found across the query's own words.
words = st.lists(
    st.sampled_from(["a", "b", "ab", "c++", "鞋", "跑鞋", "鞋跑"]), min_size=1, max_size=3
)
terms = st.tuples(st.sampled_from(["{}", '"{}"', "[{}]"]), words)


def letters(some):
    return [part for word in some for part in ([word] if word.isascii() else word)]


def is_match(term, query):
    def holds(run):
        return any(letters(query)[at : at + len(run)] == run for at in range(len(letters(query))))

    marks, own = term
    if marks == "{}":
        return all(holds(letters([word])) for word in own)
    return letters(own) == letters(query) if marks == "[{}]" else holds(letters(own))


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    st.lists(st.tuples(words, st.sampled_from([" ", "-", ", "])), max_size=30),
    st.lists(terms, max_size=3),
    st.lists(terms, max_size=2),
)
def test_the_index_finds_what_trying_every_query_finds(queries, wanted, negatives):
    keywords = [marks.format(" ".join(own)) for marks, own in wanted]
    keywords += ["-" + marks.format(" ".join(own)) for marks, own in negatives]
    index = QueryIndex([gap.join(own) for own, gap in queries], "broad")
    assert {number for own in index.targets(keywords).values() for number in own} == {
        number
        for number, (query, _) in enumerate(queries)
        if (not wanted or any(is_match(term, query) for term in wanted))
        and not any(is_match(term, query) for term in negatives)
    }


def test_an_advertiser_enters_once_with_its_highest_matching_bid():
    with pytest.warns(ScenarioWarning, match="1 of the 4 keywords: 'z'"):
        table = outcome(
            "first-price", separable(1, 1), keywords=[{"q": 1, "[q]": 3, '"q"': 2, "z": 9}]
        )
    assert table.loc[0, ["impressions", "spend", "welfare"]].tolist() == [1, 3, 3]


def market(queries, keywords, own=None, **keys):
    advertiser = {"name": "a", "keywords": keywords, **({"bid": 1} if own is None else own)}
    volumes = [{"text": text, "volume": 10**n} for n, text in enumerate(queries)]
    return {
        "days": 1,
        "engine": "expected",
        "queries": volumes,
        "advertisers": [advertiser],
        **keys,
    }


FREE = ["shoes", "free shoes", "shoes for free", "free socks"]


@pytest.mark.parametrize(
    ("keywords", "impressions"),
    [
        (["shoes", "-free"], 1),
        (["shoes", "'-free"], 1),
        (["shoes", "=-free"], 1),
        (["shoes", "-free shoes", "socks"], 1001),
        (["shoes", '-"free shoes"'], 101),
        (["shoes", "-[free shoes]", "-unseen"], 101),
        (["shoes -free", "socks"], 1001),
        (["-shoes"], 1000),
        ({"-shoes": 0}, 1000),
    ],
)
def test_negative_keywords(keywords, impressions):
    result = run(market(FREE, keywords))
    assert result.advertisers.impressions[0] == pytest.approx(impressions)
    assert run(result.scenario).advertisers.equals(result.advertisers)


def test_a_negative_keyword_is_broad_and_has_no_bid():
    result = run(market(FREE, {'"shoes"': 1, "-free": 9}, {}, match="exact"))
    assert (result.advertisers.impressions[0], result.roster.value[0]) == (1, 1)


def test_negatives_in_other_lists_of_keywords():
    surge = [{"day": 1, "surge": 2, "queries": ["shoes", "-free"]}]
    assert run(market(FREE, [], events=surge)).days.searches[0] == pytest.approx(1112)
    own = {"bid": 1, "ctr": 0.1, "keyword_ctr": {"shoes": 0.5, "-for": 0}}
    assert populate(load_scenario(market(FREE, [], own))).query_ctr.tolist() == [0.5, 0.5, 0.1, 0.1]


def test_explain_names_the_keyword_that_let_it_in():
    for keywords, named in ((["-socks", "shoes -free", "free"], "free"), (["-socks"], "other")):
        assert named in explain(market(FREE, keywords), "free shoes").bidders.keyword[0]
    assert explain(market(FREE, ["shoes", "-free"]), "free shoes").bidders.empty
    assert explain(market(["men's"], []), "men\u2019s").query == "men's"


def test_exact_keywords_that_differ_in_punctuation_keep_their_own_bids():
    scenario = market(["t shirt", "t-shirt", "t.shirt"], {"[t shirt]": 1, "[t-shirt]": 2}, {})
    assert populate(load_scenario(scenario)).keyword_bid.tolist() == [1, 2, 2]


@pytest.mark.parametrize(("keyword", "query"), [("cafe", "Café near me"), ("[shoe]", "shoes")])
def test_a_near_miss_is_mentioned(keyword, query):
    with pytest.warns(ScenarioWarning) as caught:
        run(market(["hats", query], ["hats", "gloves", keyword]))
    (message,) = (str(each.message) for each in caught)
    assert f"No query matches 2 of the 3 keywords: 'gloves', {keyword!r}." in message
    assert f"{keyword!r} nearly matches {query!r}" in message


def test_a_rate_for_a_keyword_that_matches_nothing():
    with pytest.warns(ScenarioWarning, match="keyword_ctr: No query matches the keyword: 'hat'"):
        run(market(["hats"], [], {"bid": 1, "ctr": 0.1, "keyword_ctr": {"hat": 0.5}}))
