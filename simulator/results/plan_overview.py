"""The plan in words: what to do, what it should get, and what to do with more money."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from ...scenarios.tables.currencies import decimals_of
from ..reports.forecasts import (
    column,
    decimals_for,
    money,
    over_range,
    ranged_column,
    rounded,
    span,
    with_range,
)
from ..reports.overview import Table, selection
from ..reports.wording import NOTHING, count, listed
from .advice import SALES_LESS_SPEND
from .keyword_plan import MORE_BUDGET, BiddingTarget, KeywordPlan, Outlook, forbidding

MOST_ROWS = 12

_HEADERS = {
    "clicks": "Clicks",
    "conversions": "Conversions",
    "spend": "Spend",
    "conversion_cost": "Cost of a conversion",
    "return_on_spend": "Return on spend",
    "profit": "Profit",
    "gain": "Gain",
}
_MORE = f"{MORE_BUDGET:.0%} more budget"
_LITTLE = 0.01  # of the spend
_LIKELY = 0.75
_FEW = 0.1  # conversions a day


def finding(plan: KeywordPlan, currency: str | None) -> str:
    failed = [repr(check.name) for check in plan.checks if not check.passed]
    checks = f"the check{'s' * (len(failed) > 1)} {listed(failed)} failed"
    if plan.action == "change":
        moves = [f"{verb} {n:,}" for verb, n in (("raise", plan.raised), ("cut", plan.cut)) if n]
        bids = f"{' and '.join(moves)} of your bids" + f", because {plan.why}" * bool(plan.why)
        first = f"{bids.capitalize()}."
        if failed:
            first = f"Only a trial is advised, as {checks}: {bids}, and check again in a week."
        return f"{first} Expect {_result(plan, plan, currency)}. {_against_today(plan, currency)}"
    doubt = f" That is in doubt, as {checks}." * bool(failed and not forbidding(plan.checks))
    if plan.action == "stop":
        today = _result(plan.today, plan, currency)
        return f"Do not bid: no bid pays, so pause the keywords. They now get {today}.{doubt}"
    gets = f" They get {_result(plan, plan, currency)}.{doubt}" * bool(plan.spend)
    if moved := sum(target.factor != 1 for target in plan.targets):
        return f"Change the target of {count(moved, 'campaign')}. Keep your bids: {plan.why}.{gets}"
    return f"Keep your bids: {plan.why}.{gets}"


def _result(outlook: Outlook, plan: KeywordPlan, currency: str | None) -> str:
    what = "clicks" if (outlook.conversions or 0) < _FEW else "conversions"
    what = plan.goal if plan.goal in ("clicks", "conversions") else what
    spend = money(rounded(outlook.spend), currency)
    if plan.goal == what:
        return f"{with_range(outlook, what)} {what} a day for {spend}"
    gets = f"{rounded(getattr(outlook, what))} {what} a day for {spend}"
    noun, name = ("a profit", "profit") if plan.goal == "profit" else ("sales", "sales")
    return f"{gets}, and {noun} of {with_range(outlook, name, currency)}"


def _gain(outlook: Outlook, plan: KeywordPlan, currency: str | None) -> str:
    if plan.goal in ("clicks", "conversions"):
        return f"{with_range(outlook, 'gain')} {plan.goal}"
    return f"{with_range(outlook, 'gain', currency)} in {plan.goal}"


def _against_today(plan: KeywordPlan, currency: str | None) -> str:
    assert plan.gain_range
    verb = "gains" if plan.gain_range[0] > 0 else "differs by"
    today = f"today's bids, which spend {rounded(plan.today.spend)} on these keywords"
    return f"Against {today}, that {verb} {_gain(plan, plan, currency)}."


def _has_new_budget(plan: KeywordPlan) -> bool:
    return abs(plan.kept.spend - plan.today.spend) > _LITTLE * plan.today.spend


def _new_budget(plan: KeywordPlan, currency: str | None) -> str:
    said = []
    if plan.budget_factor > 1:
        rise = f"{plan.budget_factor - 1:.0%}"
        said.append(f"These figures hold only if you raise every campaign's by {rise}.")
    elif _has_new_budget(plan):
        said.append(
            "These figures count on other budgets than the report's days had. Set yours so."
        )
    if _has_new_budget(plan):
        spends = " to ".join(rounded(each.spend) for each in (plan.today, plan.kept))
        gain = _gain(plan.kept, plan, currency)
        said.append(f"That alone takes the spend from {spends}, and makes a difference of {gain}.")
    return " ".join(said)


def points(plan: KeywordPlan, currency: str | None) -> list[tuple[str, str]]:
    found: list[tuple[str, str]] = []
    if forbidding(plan.checks):
        return found
    if plan.goal == SALES_LESS_SPEND and plan.today.return_on_spend_range:
        least = (f"{1 / each:.0%}" for each in reversed(plan.today.return_on_spend_range))
        found.append(
            ("Break-even", "Today's ads pay if your margin is above {} to {}.".format(*least))
        )
    if plan.action != "stop" and (budget := _new_budget(plan, currency)):
        found.append(("Budgets", budget))
    if plan.action != "stop" and plan.profit_range and plan.profit_range[1] < 0:
        advice = "Pause the keywords that convert least, and import the next report."
        found.append(("A loss", f"The ads lose money even so. {advice}"))
    if plan.rejected and (plan.rejected.gain or 0) > 0:
        found.append(("The best change", f"It would gain {_gain(plan.rejected, plan, currency)}."))
    if plan.targets:
        found.append(("Automatic bidding", _target(plan.targets[0], currency)))
    if plan.spend:
        found.append((_MORE, _more_budget(plan, currency)))
    if len(plan.campaigns) > 1 and plan.spend:
        found.append(("Next to fund", _next_money(plan, currency)))
    return found


def _extra(extra: Outlook, plan: KeywordPlan, currency: str | None) -> str:
    what = "clicks" if extra.conversions is None else "conversions"
    said = f"{with_range(extra, what)} {what} a day for {money(rounded(extra.spend), currency)}"
    if extra.conversion_cost is not None:
        said += f", at {with_range(extra, 'conversion_cost')} each"
    if extra.return_on_spend is not None:
        said += f", a return of {with_range(extra, 'return_on_spend')}"
    return said


def _more_budget(plan: KeywordPlan, currency: str | None) -> str:
    said = [
        f"it adds {_extra(extra, plan, currency)}"
        if extra.spend > _LITTLE * plan.spend
        else "it would not be spent"
        for extra in (plan.more_budget[name] for name in ("todays_bids", "best"))
    ]
    if said[0] == said[1]:
        return f"At today's bids and at the best, {said[0]}."
    return f"At today's bids, {said[0]}. On top of the best bids, {said[1]}."


def _next_money(plan: KeywordPlan, currency: str | None) -> str:
    best = max(plan.campaigns, key=lambda campaign: campaign.best_next)
    if not best.extra or plan.more_budget["best"].spend <= _LITTLE * plan.spend:
        return "No campaign would spend more."
    sure = "No other campaign would spend it."
    if sum(bool(campaign.extra) for campaign in plan.campaigns) > 1:
        sure = f"It returns most in {best.best_next:.0%} of the markets that fit the report."
    lead = "Perhaps " * (best.best_next < _LIKELY) + best.name
    pays = "" if plan.goal != "profit" or (best.extra.gain or 0) > 0 else " That adds no profit."
    return f"{lead}, where it adds {_extra(best.extra, plan, currency)}.{pays} {sure}"


def _target(target: BiddingTarget, currency: str | None) -> str:
    if target.conversion_cost is None and target.return_on_spend is None:
        return "A target needs conversions. Add that column to the report."
    aims = []
    if target.conversion_cost is not None:
        aims.append(f"{with_range(target, 'conversion_cost', currency)} a conversion")
    if target.return_on_spend and target.return_on_spend_range:
        low, high = target.return_on_spend_range
        aims.append(f"a return on spend of {target.return_on_spend:.0%} ({low:.0%} to {high:.0%})")
    aim = ", or ".join(aims)
    if target.factor == 1:
        return f"No other target shows a clear gain for {target.name}. It now gets {aim}."
    return (
        f"For {target.name}, set a target of {aim}. That moves its bids {target.factor - 1:+.0%}."
    )


def tables(plan: KeywordPlan, keywords: pd.DataFrame, currency: str | None) -> list[Table]:
    unit = f"Money is in {currency}. " * bool(currency)
    days: dict[str, Outlook] = {"The plan": plan} if plan.action == "change" else {}
    days["Today's bids"] = plan.today
    if _has_new_budget(plan):
        days["Today's bids,\nnew budget"] = plan.kept
    note = (
        f"{unit}Under each figure is its range, which holds nine in ten of the markets and "
        "conversion rates that fit your report. It leaves out changes of season, ads and keywords."
    )
    found = [_outlooks("A day", days, list(_HEADERS)[:-1], note)] * bool(plan.today.spend)
    if forbidding(plan.checks):
        return found
    if plan.action == "change":
        changes = partial(_keywords, plan, keywords, currency)
        found.append(selection(changes, MOST_ROWS, int((keywords["factor"] != 1).sum())))
    if len(plan.campaigns) > 1 and plan.spend:
        found.append(selection(partial(_campaigns, plan), MOST_ROWS, len(plan.campaigns)))
    if plan.targets:
        targets = {f"{t.name}\nbids {t.factor - 1:+.0%}": t for t in plan.targets[:MOST_ROWS]}
        names = ["conversions", "spend", "conversion_cost", "return_on_spend", "gain"]
        note = "The cost of a conversion, or the return on spend, is the target to set. The plan's "
        note += "figures leave these campaigns as they are."
        found.append(_outlooks("Targets for automatic bidding", targets, names, note))
    return found


def _columns(outlooks: Sequence[Outlook | None], names: Sequence[str]) -> dict[str, list[str]]:
    given = [each for each in outlooks if each]
    columns = {}
    for name in names:
        if any(getattr(each, name) is not None for each in given):
            cells = iter(ranged_column(given, name))
            columns[_HEADERS[name]] = [next(cells) if each else NOTHING for each in outlooks]
    return columns


def _outlooks(title: str, rows: Mapping[str, Outlook], names: Sequence[str], note: str) -> Table:
    return _table(title, {"": list(rows), **_columns(list(rows.values()), names)}, note)


def _table(title: str, columns: Mapping[str, list[str]], note: str, texts: int = 1) -> Table:
    rows = list(map(list, zip(*columns.values(), strict=True)))
    return Table(title, list(columns), rows, note, texts)


def largest_changes(keywords: pd.DataFrame, most: int = MOST_ROWS) -> pd.DataFrame:
    changed = keywords[keywords["factor"] != 1]
    size = (changed["spend"] - changed["todays_spend"]).abs()
    return changed.loc[size.sort_values(ascending=False, kind="stable").index[:most]]


def _keywords(plan: KeywordPlan, keywords: pd.DataFrame, currency: str | None, most: int) -> Table:
    rows, decimals = largest_changes(keywords, most), decimals_of(currency)

    def bid(today: float, new: float, factor: float) -> str:
        amounts = " to ".join(rounded(each, decimals) for each in (today, new) if each >= 0)
        return f"{factor - 1:+.0%}\n{amounts}".strip()

    def ranged(name: str) -> list[str]:
        figures = rows[name].fillna(0).tolist()
        ends = rows[[f"{name}_low", f"{name}_high"]].to_numpy().tolist()
        return [
            over_range(text, span(pair, decimals_for(figures))) if pair[0] >= 0 else NOTHING
            for text, pair in zip(column(figures), ends, strict=True)
        ]

    names = (rows["keyword"] + "\n" + rows["campaign"]).str.strip()
    columns = {
        "Keyword, and its campaign" if rows["campaign"].any() else "Keyword": names.tolist(),
        "Why": rows["why"].tolist(),
        "Bid": list(map(bid, rows["todays_bid"], rows["bid"], rows["factor"])),
        **{
            _HEADERS[name]: ranged(name)
            for name in ("conversions", "conversion_cost", "return_on_spend")
            if rows[name].notna().any()
        },
    }
    low, high = (f"{step - 1:+.0%}" for step in plan.steps)
    note = f"A bid moves by {low} to {high} at most. The figures are a day's, at the new bid."
    if (changes := plan.raised + plan.cut) > len(rows):
        note += (
            f" These move most money, of {count(changes, 'change')}; the table by_keyword has all."
        )
    return _table("What to raise and cut", columns, note, texts=2)


def _campaigns(plan: KeywordPlan, most: int) -> Table:
    shown = plan.campaigns[:most]
    budgets = column([each.budget for each in shown])
    extras = _columns([each.extra for each in shown], ["conversion_cost", "return_on_spend"])
    columns = {
        "Campaign": [each.name for each in shown],
        **({"Budget": budgets} if set(budgets) != {NOTHING} else {}),
        "Spend today": column([each.todays_spend for each in shown]),
        **_columns(shown, ["spend", "conversions", "gain"]),
        **{f"{header}, on more": cells for header, cells in extras.items()},
    }
    note = f"'On more' is for the extra spend with {_MORE}, where a campaign would spend it. "
    note = note * bool(extras) + f"The gain is in {plan.goal}."
    note += f" These are the largest of {len(plan.campaigns):,}." * (
        len(shown) < len(plan.campaigns)
    )
    return _table("By campaign", columns, note)
