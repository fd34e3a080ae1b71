"""The checks that go beside a finding, each with the setting that mends it."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ...mechanisms import MECHANISMS
from ..reports.overview import Check
from ..reports.wording import NEAR_EQUILIBRIUM, count, listed, percent

Settings = Mapping[str, Any]

_LEARNER, _BETTER_LEARNER, _PACER = "trial-and-error", "no-regret", "dual-descent"
_DAYS_TO_LEARN = 200
_ENOUGH_SEEDS = 5
_OFF_PLAN = 0.1


def setting(key: str, value: Any) -> str:
    return f"--set {shlex.quote(f'{key}={value}')}"


def of_bids(scenario: Settings, runs: Mapping[str, pd.DataFrame], remedy: str) -> list[Check]:
    """Each variant has a row a seed, with its `verdict`, and its `gap` if that was measured."""
    table = pd.concat(runs, names=["variant", None]).reindex(columns=["verdict", "gap"])
    return [_settled(scenario, table["verdict"], remedy), _near(scenario, table["gap"], remedy)]


def _settled(scenario: Settings, verdicts: "pd.Series[str]", remedy: str) -> Check:
    """It fails if most of one variant's runs drift or cycle."""
    drifting, cycling = (int((verdicts == name).sum()) for name in ("drifting", "cycling"))
    shares = verdicts.isin(("drifting", "cycling")).groupby("variant", sort=False).mean()
    worst = shares.index[shares > 0.5].tolist()
    seen = f"{drifting or 'None'} of {len(verdicts):,} runs still drifted at the end"
    if cycling:
        seen = f"{seen}, and {cycling:,}" if drifting else f"{cycling:,} of {len(verdicts):,} runs"
        seen += " had bids that cycle for ever"
    if len(verdicts) == 1:
        seen = "Bids cycle for ever" if cycling else "Bids and totals show no trend"
        seen = "Bids or totals still drifted at the end" if drifting else seen
    elif drifting + cycling and not worst:
        seen = f"Only {seen}"
    elif worst and len(shares) > 1:
        seen += f", most of those of {listed(worst)}"
    longer = f"Run longer: {setting('days', 3 * scenario['days'])}"
    cycles = f"The figures are means over the cycle, and no one day is like them. {remedy}"
    return Check("Settled", not worst, f"{seen}.", cycles if cycling > drifting else longer)


def _near(scenario: Settings, gaps: "pd.Series[float]", remedy: str) -> Check:
    """It fails if one variant's mean gap is too large."""
    name, by_variant = "Near equilibrium", gaps.groupby("variant", sort=False)
    means, measured = by_variant.mean().sort_values(ascending=False), int(gaps.count())
    far = means[means > NEAR_EQUILIBRIUM]
    if far.empty and means.isna().any():
        off = scenario["regret"]["search"] == "off"
        mend = setting("regret", "quick") if off else setting("regret.gap_sample", 20)
        if not off and "seeds" in scenario["regret"]:  # those runs may have failed
            mend += f" {setting('regret.seeds', scenario['regret']['seeds'] + 1)}"
        return Check(name, False, "The gap was not measured.", f"Add {mend}")
    shown = means[:1] if far.empty else far
    told = [percent(gap) + f" under {which}" * (len(means) > 1) for which, gap in shown.items()]
    seen = f"Among uniform bids, advertisers together could gain {listed(told)}"
    seen += ", and no more elsewhere" * (far.empty and len(means) > 1)
    if percent(gaps.max()) != percent(means.max()):
        runs = f"{measured:,} measured" if measured < len(gaps) else "all runs"
        seen += f". That is a mean; the worst of {runs} has {percent(gaps.max())}"
    seen += ". A uniform bid is one for all queries, and a bid for each could gain more."
    return Check(name, far.empty, seen, remedy)


def better_bidders(scenario: Settings, strategy: str, advertiser: str = "", arm: str = "") -> str:
    """What to change for one that bids badly with `strategy`, wherever that strategy comes from."""
    days = scenario["days"]
    if strategy == _BETTER_LEARNER or (strategy == _LEARNER and days < _DAYS_TO_LEARN):
        return f"Give them longer to learn: {setting('days', max(_DAYS_TO_LEARN, 3 * days))}"
    found = {
        section: any(entry["name"] == name and "strategy" in entry for entry in scenario[section])
        for section, name in (("advertisers", advertiser), ("arms", arm))
    }
    key = "defaults.strategy" if "strategy" in scenario["defaults"] else "strategy"
    key = f"arms.{arm}.strategy" if found["arms"] else key
    key = f"advertisers.{advertiser}.strategy" if found["advertisers"] else key
    better = {_LEARNER: _BETTER_LEARNER, "throttle": _PACER}.get(strategy, _LEARNER)
    changes = [setting(key, better)]
    changes += [setting("mix", "[]")] * (key == "strategy" and bool(scenario["mix"]))
    if better == _PACER:
        return f"Use bidders who lower their bids: {' '.join(changes)}"
    changes += [setting("days", _DAYS_TO_LEARN)] * (days < _DAYS_TO_LEARN)
    return f"Use bidders who learn: {' '.join(changes)}"


def enough_seeds(scenario: Settings, seeds: int, unsettled: Mapping[str, int]) -> list[Check]:
    """Nothing where chance plays no part. `unsettled` has the seeds that open questions need."""
    generate, checks = scenario.get("generate"), []
    exact = scenario["engine"] == "expected" and not (
        draws_markets(scenario) or "traffic" in scenario
    )
    if unsettled or not exact or scenario["strategy"]["kind"] == _LEARNER:
        seen = f"{count(seeds, 'seed')}, " + (
            "each with a new market." if draws_markets(scenario) else "all with the same market."
        )
        seen = seen if seeds > 1 else "One seed gives no interval."
        more = f"Use --seeds {_ENOUGH_SEEDS} or more."
        if unsettled:
            nearest = sorted(unsettled, key=lambda question: unsettled[question])
            seen += f" That leaves open {listed(nearest, 3)}."
            most = max(*unsettled.values(), _ENOUGH_SEEDS)
            more = f"About --seeds {most} would settle {'them all' if nearest[1:] else 'it'}"
            least = max(unsettled[nearest[0]], _ENOUGH_SEEDS)
            more += f", and {least} the first." if least < most else "."
        checks.append(Check("Enough seeds", seeds >= _ENOUGH_SEEDS and not unsettled, seen, more))
    if generate and not draws_markets(scenario):
        seen = "This is one generated market, and others can differ far more than its seeds do."
        remedy = f"Draw one for each seed: {setting('generate.seed', 'each')}"
        checks.append(Check("Tried on other markets", False, seen, remedy))
    return checks


def draws_markets(scenario: Settings) -> bool:
    return "generate" in scenario and "seed" not in scenario["generate"]


def bids_follow_a_log(scenario: Settings, varied: Iterable[str] = ()) -> bool:
    """Whether each day's bids come from a log, whatever the `varied` keys are set to."""
    if "auction_log" not in scenario or any({"strategy", "mix"} & {*k.split(".")} for k in varied):
        return False
    holders = scenario, scenario["defaults"], *scenario["mix"], *scenario["advertisers"]
    return all(each["strategy"]["kind"] == "fixed" for each in holders if "strategy" in each)


def logs_days(scenario: Settings) -> str:
    days = scenario["auction_log"]["facts"]["days"]
    return f"this log's {f'{days:,} days' if days > 1 else 'one day'} and no others"


def coverage(scenario: Settings, seeds: int) -> str:
    """What intervals over the seeds cover."""
    if "auction_log" in scenario and seeds > 1:
        return (
            "95%, over chance in the clicks and in the mechanism. They cover "
            f"{logs_days(scenario)}, and not errors in its click rates or in what is assumed."
        )
    if "auction_log" in scenario and scenario["engine"] == "expected":
        return f"None: clicks are expected, and not drawn. The figures cover {logs_days(scenario)}."
    if seeds < 2:
        return "None: they need two seeds."
    if draws_markets(scenario):
        return (
            "95%, over chance in the searches, the clicks and the draw of the market. They do not "
            "cover other settings of the generator, other bidders or other users."
        )
    return (
        "95%, over chance in the searches, the clicks and the bidders' own dice, in this one "
        "market. They do not cover other markets, errors in its values and click rates, other "
        "bidders or other users."
    )


def plans_delivered(
    scenario: Settings, runs: Mapping[str, tuple[str, pd.DataFrame]]
) -> list[Check]:
    """Each variant has its mechanism, and rows with `clicks` and `planned_clicks`."""
    shares = {
        name: rows["clicks"].sum() / planned
        for name, (kind, rows) in runs.items()
        if kind in MECHANISMS
        and MECHANISMS[kind].plans_the_day
        and (planned := rows["planned_clicks"].sum()) > 0
    }
    if not shares:
        return []
    told = [f"{share:.0%}" + f" under {name}" * (len(runs) > 1) for name, share in shares.items()]
    seen = f"Of the clicks that were planned, users gave {listed(told)}."
    remedy = "A plan assumes the forecast searches, and users who ignore the ads above."
    if "traffic" in scenario or any("surge" in event for event in scenario["events"]):
        remedy += f" See what the forecast costs: {setting('traffic.forecast', 'perfect')}"
    elif scenario["users"]["model"] != "separable":
        remedy += f" See what that costs: {setting('users', 'separable')}"
    passed = all(abs(share - 1) <= _OFF_PLAN for share in shares.values())
    return [Check("Plans delivered", passed, seen, remedy)]
