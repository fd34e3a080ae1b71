"""How numbers, measures and settings are put to a reader, in the terminal and in reports."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Measure(NamedTuple):
    label: str
    is_share: bool = False
    near_zero: bool = False  # so that a change means little as a percentage

    def show(self, number: float) -> str:
        return percent(number) if self.is_share else amount(number)


# What summaries and comparisons show: the last day's regret, and means of daily columns.
MEASURES = {
    "revenue": Measure("Revenue"),
    "regret": Measure("Largest regret"),
    "relative_regret": Measure("  of its best utility", is_share=True),
    "surplus": Measure("Advertiser surplus"),
    "welfare": Measure("Welfare"),
    "welfare_share": Measure("Welfare, of the best", is_share=True),
    "welfare_lost": Measure("Welfare lost to learning", near_zero=True),
    "ctr_error": Measure("Error in ctr estimates"),
    "liquid_welfare": Measure("Liquid welfare"),
    "clicks": Measure("Clicks"),
    "planned_clicks": Measure("Planned clicks"),
    "price_per_click": Measure("Price per click"),
    "conversions": Measure("Conversions"),
    "price_per_conversion": Measure("Price per conversion"),
    "read_depth": Measure("Ads read a search"),
    "ran_out_share": Measure("Budgets run out", is_share=True),
    "bid_movement": Measure("Nightly bid move", is_share=True),
}

OWN_MEASURES = {
    "own_clicks": Measure("Clicks"),
    "own_spend": Measure("Spend"),
    "own_surplus": Measure("Surplus"),
    "own_bid": Measure("Bid"),
}

# Where there are rival platforms, these are measured on each too, as "revenue on north".
ON_A_PLATFORM = {"revenue": "Revenue", "budget": "Budget", "clicks": "Clicks", "surplus": "Surplus"}

PLANS = {
    "deterministic": "One bid all day",
    "single_bid": "Single-bid",
    "two_bid": "Two-bid",
    "query_bound": "Bound, by query",
    "given_bids": "Your keyword bids",
    "keyword_bids": "Best keyword bids",
    "keyword_mix": "Best keyword mix",
}

CLICK_MODELS = {"separable": "Separable", "markov": "Markov", "position_baseline": "Position alone"}

NOTHING = "–"


def platform_measures(names: Iterable[Any]) -> dict[str, Measure]:
    """Those among these names that are of one platform."""
    parts = {name: name.partition(" on ") for name in names}
    return {
        name: Measure(f"{ON_A_PLATFORM[what]} on {where}")
        for name, (what, _, where) in parts.items()
        if where and what in ON_A_PLATFORM
    }


def measure_named(name: Any) -> Measure:
    return MEASURES.get(name) or platform_measures([name])[name]


def amount(number: float) -> str:
    if math.isnan(number):
        return NOTHING
    if math.isinf(number):
        return "no limit"
    size = abs(number)
    if size >= 1e12 or 1e-9 < size < 1e-4:
        return f"{number:.3g}"
    steps = ((1000, 0), (1, 2), (1e-4, 4), (0, 0))
    decimals = next(decimals for least, decimals in steps if size >= least)
    return f"{number:z,.{decimals}f}"


def exact_bid(bid: float) -> str:
    """Five digits, and a plus where the bid must be a little more than those."""
    near = float(f"{bid:.5g}")
    return f"{near:,.10g}" + "+" * (bid > near * (1 + 1e-13))


def printable(name: str) -> str:
    """A file's name, without what a scenario's name may not hold."""
    return "".join(filter(str.isprintable, name)).strip()


def label(value: Any) -> str:
    """A swept value."""
    return f"{value:,.10g}" if isinstance(value, float | int) else str(value)


def margin(size: float) -> str:
    return "" if math.isnan(size) else f" ±{size:,.0f}" if size >= 10 else f" ±{round(size, 9):.2g}"


def percent(share: float, signed: bool = False) -> str:
    return NOTHING if math.isnan(share) else f"{share:{'+' if signed else ''}z.1%}"


def count(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith(("ry", "gy")) else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def day_range(first: int, last: int) -> str:
    return f"day {last}" if first == last else f"days {first}–{last}"


def mechanism(settings: Mapping[str, Any]) -> str:
    """Like `gsp (reserve 0.1)`, naming only the options that do something."""
    idle = {"reserve": 0, "squash": 1, "pacing": "none", "perturb": 0, "algorithm": "auto"}
    options = [
        f"{key} {value}"
        for key, value in settings.items()
        if key != "kind" and value != idle.get(key)
    ]
    return settings["kind"] + (f" ({', '.join(options)})" if options else "")


def setting(scenario: Mapping[str, Any]) -> str:
    """The assumptions that every mechanism in a scenario shares."""
    return ", ".join(filter(None, _assumptions(scenario)))


def setting_beyond(scenario: Mapping[str, Any], common: Mapping[str, Any]) -> list[str]:
    """Where one arm's assumptions differ from its scenario's."""
    pairs = zip(_assumptions(scenario), _assumptions(common), strict=True)
    return [own or f"no {usual}" for own, usual in pairs if own != usual]


def _assumptions(scenario: Mapping[str, Any]) -> list[str]:
    learning, traffic = scenario.get("learning"), scenario.get("traffic")
    return [
        _users(scenario["users"]),
        f"{scenario['budget_rule']} budgets",
        f"{learning['explore'].replace('thompson', 'Thompson')} learning" if learning else "",
        "changing traffic" if traffic else "",
        f"forecast {traffic['forecast']!r}" if traffic else "",
        f"{scenario['engine']} engine",
    ]


def _users(settings: Mapping[str, Any]) -> str:
    if kinds := settings.get("kinds"):
        return f"{count(len(kinds), 'kind')} of user"
    return settings["model"].replace("markov", "Markov") + " users"


def event(settings: Mapping[str, Any]) -> str:
    """Any event but a change of mechanism."""
    first, last = settings["day"], settings.get("until")
    when = f"on {day_range(first, last)}" if last else f"from day {first}"
    if "surge" in settings:
        where = f" for {', '.join(settings['queries'])}" if "queries" in settings else ""
        return f"volume ×{settings['surge']:g}{where} {when}"
    if "budget" in settings:
        return f"{settings['advertiser']} has budget {amount(float(settings['budget']))} {when}"
    verb = "enter" if "enter" in settings else "leave"
    return f"{settings[verb]} {verb}s on day {first}"
