"""How numbers, measures and settings are put to a reader, in the terminal and in reports."""

import math
import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

NEAR_EQUILIBRIUM = 0.05  # a gap up to this


class Measure(NamedTuple):
    label: str
    is_share: bool = False
    near_zero: bool = False  # so that a change means little as a percentage
    meaning: str = ""  # where the label does not say it
    is_count: bool = False

    def show(self, number: float) -> str:
        return (percent if self.is_share else quantity if self.is_count else amount)(number)

    def show_all(self, numbers: Iterable[float]) -> list[str]:
        if self.is_share:
            return list(map(percent, numbers))
        return quantities(numbers) if self.is_count else amounts(numbers)


# What summaries and comparisons show: means of daily columns, the gap, and the last day's regret.
MEASURES = {
    "revenue": Measure("Revenue"),
    "regret": Measure("Largest regret", meaning="the most that one could gain on the last day"),
    "relative_regret": Measure(
        "Largest regret, of its best", True, meaning="that one advertiser's, and not the market's"
    ),
    "surplus": Measure("Advertiser surplus", meaning="what clicks are worth, less what they cost"),
    "welfare": Measure("Welfare", meaning="what all clicks are worth to advertisers"),
    "welfare_share": Measure(
        "Welfare, of the best",
        True,
        meaning="as a share of the best pages, ignoring budgets",
    ),
    "welfare_lost": Measure(
        "Welfare lost to learning", near_zero=True, meaning="against knowing every click rate"
    ),
    "ctr_error": Measure("Error in ctr estimates"),
    "liquid_welfare": Measure("Liquid welfare", meaning="counts each advertiser up to its budget"),
    "liquid_welfare_share": Measure(
        "Liquid welfare, of the best", True, meaning="as a share of the most that any pages give"
    ),
    "clicks": Measure("Clicks", is_count=True),
    "planned_clicks": Measure(
        "Planned clicks", meaning="what the mechanism expected of users", is_count=True
    ),
    "price_per_click": Measure("Price per click"),
    "conversions": Measure("Conversions", is_count=True),
    "price_per_conversion": Measure("Price per conversion"),
    "read_depth": Measure("Ads read a search"),
    "ran_out_share": Measure("Budgets run out", is_share=True),
    "bid_movement": Measure("Nightly bid move", is_share=True),
    "gap": Measure(
        "Equilibrium gap", True, meaning="what advertisers could gain by other bids, of their best"
    ),
}
OF_EQUILIBRIUM = ("gap", "regret", "relative_regret")

VERDICTS = {
    "converged": "bids have stopped moving",
    "hovering": "bids keep moving, with no trend",
    "cycling": "bids repeat a pattern",
    "drifting": "bids or totals are still on the move",
}

OWN_MEASURES = {
    "own_clicks": Measure("Clicks", is_count=True),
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

MEAN_OF_RATIOS = "†"  # a star would be read as significance
FOOTNOTES = {
    MEAN_OF_RATIOS: "This percentage does not follow from the two means shown. It is the mean of "
    "each seed's own percentage, so that a seed with large totals counts no more than the others."
}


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


def amounts(numbers: Iterable[float], sign: str = "") -> list[str]:
    """With the same decimals for all: enough for a usual one to have three digits."""
    numbers = list(numbers)
    sizes = [abs(number) for number in numbers if 1e-9 < abs(number) < math.inf]
    if sizes and not 1e-4 <= max(sizes) < 1e12:
        return [f"{n:{sign}.2e}" if math.isfinite(n) else amount(n) for n in numbers]
    usual = max(statistics.median(sizes), max(sizes) / 100) if sizes else 100
    decimals = 0 if usual >= 100 else max(2, 2 - math.floor(math.log10(usual)))
    return [f"{n:{sign}z,.{decimals}f}" if math.isfinite(n) else amount(n) for n in numbers]


def quantity(number: float) -> str:
    """A number of things, such as clicks. It has decimals only where it is a small mean."""
    return quantities([number])[0]


def quantities(numbers: Iterable[float]) -> list[str]:
    numbers = list(numbers)
    if all(float(number).is_integer() and abs(number) < 1e12 for number in numbers):
        return [f"{number:z,.0f}" for number in numbers]
    return amounts(numbers)


def signed(numbers: Iterable[float]) -> list[str]:
    return amounts(numbers, "+")


def listed(names: Sequence[str], most: int = 4) -> str:
    """Like `a, b and c`."""
    shown = [*names[: most - 1], f"{len(names) - most + 1:,} more"] if len(names) > most else names
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def panel_name(measure: str) -> str:
    return measure.replace("_", "-")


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


def point_name(labels: Mapping[str, Any]) -> str:
    """Like `reserve 0.5, slots 2`, for the values that some keys are varied to."""
    pairs = zip(short_keys(list(labels)), labels.values(), strict=True)
    return ", ".join(
        value if key in ("mechanism", "strategy") else f"{key} {label(value)}"
        for key, value in pairs
    )


def at_setting(text: str, setting: str) -> str:
    """Like `gsp with reserve 0.5`. Where nothing is varied, the setting has no name."""
    return f"{text} with {setting}" if setting else text


def short_keys(keys: list[str]) -> list[str]:
    short = [key.removesuffix(".kind").rpartition(".")[2] for key in keys]
    return short if len(set(short)) == len(short) else keys


def margin(size: float) -> str:
    return "" if math.isnan(size) else f" ±{size:,.0f}" if size >= 10 else f" ±{round(size, 9):.2g}"


def with_margins(texts: Sequence[str], margins: Iterable[float]) -> list[str]:
    """Numbers that `amounts` wrote, each with ± its margin to the same decimals."""
    decimals = max((len(text.partition(".")[2]) for text in texts), default=0)
    return [
        text if math.isnan(margin) else f"{text} ±{margin:,.{decimals}f}"
        for text, margin in zip(texts, margins, strict=True)
    ]


def percent(share: float, signed: bool = False) -> str:
    return NOTHING if math.isnan(share) else f"{share:{'+' if signed else ''}z.1%}"


def count(number: int, noun: str) -> str:
    plural = noun[:-1] + "ies" if noun.endswith(("ry", "gy")) else noun + "s"
    return f"{number:,} {noun if number == 1 else plural}"


def duration(seconds: float) -> str:
    units = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return count(round(seconds / size), name)


def clock(time: float) -> str:
    """Like `18:30`, for a time of day from 0 to 1."""
    return "{:02}:{:02}".format(*divmod(round(time * 24 * 60), 60))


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
    return [given or f"no {usual}" for given, usual in pairs if given != usual]


def _assumptions(scenario: Mapping[str, Any]) -> list[str]:
    learning, traffic = scenario.get("learning"), scenario.get("traffic")
    return [
        users(scenario["users"]),
        f"{scenario['budget_rule']} budgets",
        f"{learning['explore'].replace('thompson', 'Thompson')} learning" if learning else "",
        "changing traffic" if traffic else "",
        f"forecast {traffic['forecast']!r}" if traffic else "",
        f"value noise {noise['sigma']:g}" if (noise := scenario.get("value_noise")) else "",
        f"{scenario['engine']} engine",
    ]


def users(settings: Mapping[str, Any]) -> str:
    if kinds := settings.get("kinds"):
        return f"{count(len(kinds), 'kind')} of user"
    return settings["model"].replace("markov", "Markov") + " users"


def event_labels(scenario: Mapping[str, Any], last_day: int) -> dict[int, str]:
    """A few words for each day on which something begins or ends."""
    found: dict[int, list[str]] = {}
    before = scenario["mechanism"]
    for each in sorted(scenario["events"], key=itemgetter("day")):
        if "mechanism" in each and scenario.get("platforms"):  # each had a mechanism of its own
            text = f"{each.get('platform', 'all')}: {mechanism(each['mechanism'])}"
        elif "mechanism" in each:
            text, before = _what_changed(before, each["mechanism"]), each["mechanism"]
        else:
            text = re.sub(r" (on|from) days? [\d–]+$", "", event(each))
        found.setdefault(each["day"], []).append(text)
        if "until" in each:
            found.setdefault(each["until"] + 1, []).append("back to usual")
    days = (day for day in sorted(found) if 1 < day <= last_day)
    return {day: "; ".join(dict.fromkeys(filter(None, found[day]))) for day in days}


def _what_changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> str:
    """Like `vcg`, `reserve 0.4` or both. Options that only one of the two has go unsaid."""
    changed = (key for key in after if before.get(key, after[key]) != after[key])
    return ", ".join(after[k] if k == "kind" else f"{k} {label(after[k])}" for k in changed)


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
