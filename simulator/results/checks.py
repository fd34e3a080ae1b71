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


def settled(scenario: Settings, verdicts: Mapping[str, "pd.Series[str]"]) -> Check:
    """Each variant has a verdict for each seed. It fails if most of one variant's are drifting."""
    shares = {name: float((verdict == "drifting").mean()) for name, verdict in verdicts.items()}
    drifting = sum(int((verdict == "drifting").sum()) for verdict in verdicts.values())
    runs, worst = sum(map(len, verdicts.values())), [n for n in shares if shares[n] > 0.5]
    seen = f"{drifting or 'None'} of {runs} runs still drifted at the end"
    if runs == 1:
        seen = (
            "Bids or totals still drifted at the end"
            if drifting
            else "Bids and totals show no trend"
        )
    elif drifting and not worst:
        seen = f"Only {seen}"
    elif worst and len(verdicts) > 1:
        seen += f", most of those of {listed(worst)}"
    remedy = f"Run longer: {setting('days', 3 * scenario['days'])}"
    return Check("Settled", not worst, f"{seen}.", remedy)


def near_equilibrium(scenario: Settings, gaps: Mapping[str, float], remedy: str) -> Check:
    """`gaps` has each variant's, and NaN where it was not measured."""
    known = pd.Series(gaps, dtype=float).dropna()
    far = known[known > NEAR_EQUILIBRIUM].sort_values(ascending=False)
    if far.empty and len(known) < len(gaps):
        off = scenario["regret"]["search"] == "off"
        mend = setting("regret", "quick") if off else setting("regret.gap_sample", 20)
        return Check("Near equilibrium", False, "The gap was not measured.", f"Add {mend}")
    if far.empty:
        most = "at most " * (len(gaps) > 1) + percent(known.max())
        return Check(
            "Near equilibrium", True, f"Together, advertisers could gain {most} by other bids."
        )
    told = [percent(gap) + f" under {name}" * (len(gaps) > 1) for name, gap in far.items()]
    seen = f"Together, advertisers could gain {listed(told)} by other bids, as real ones would."
    return Check("Near equilibrium", False, seen, remedy)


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


def enough_seeds(scenario: Settings, seeds: int) -> list[Check]:
    """Nothing where chance plays no part."""
    generate, checks = scenario.get("generate"), []
    exact = scenario["engine"] == "expected" and not (
        draws_markets(scenario) or "traffic" in scenario
    )
    if not exact or scenario["strategy"]["kind"] == _LEARNER:
        seen = f"{count(seeds, 'seed')}, " + (
            "each with a new market." if draws_markets(scenario) else "all with the same market."
        )
        seen = seen if seeds > 1 else "One seed gives no interval."
        more = f"Use --seeds {_ENOUGH_SEEDS} or more."
        checks.append(Check("Enough seeds", seeds >= _ENOUGH_SEEDS, seen, more))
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
