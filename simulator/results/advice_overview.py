"""Advice in words: a page that can be forwarded to someone who has not seen the command."""

from collections.abc import Mapping

import pandas as pd

from ...scenarios.tables.currencies import decimals_of
from ..reports.forecasts import column, forecast_columns, money, rounded, span, with_range
from ..reports.overview import Check, Table
from ..reports.wording import NOTHING, count
from . import uploads
from .advice import FEW_CLICKS, TESTED, Advice, Option, Sensitivity

FITS, HEADERS_READ, ENOUGH_CLICKS = "Fits the report", "Headers understood", "Enough clicks"
VALUE_KNOWN = "A click's value is known"

_CHANGED = {"ctr": "Click rate", "rivals": "Rivals' bids", "value": "A click's value"}
_ALIKE = (
    "Clicks are worth the same on every keyword. If you bid more where they are worth more, scale "
    "today's bids instead of making them all alike."
)
_BY_CHANCE = 0.05
_CLOSE = 0.05
_MOST_REGRET = 0.1
_MOST_CLICKS = 0.5


def bid_text(bid: float, advice: Advice) -> str:
    return rounded(bid, decimals_of(advice.currency))


def finding(advice: Advice) -> str:
    if not advice.bid:
        if advice.value is None:
            return "No bid gets a click within the budget."
        worth = money(f"{advice.value:,.6g}", advice.currency)
        return f"Do not bid: with a click worth {worth}, no bid makes a profit within the budget."
    first = f"Bid {money(bid_text(advice.bid, advice), advice.currency)} a click"
    if advice.day_share < 1:
        first += f", which uses up the budget in {_part(advice.day_share)} of the day"
    spend = money(rounded(advice.spend), advice.currency)
    if advice.profit is None or advice.profit_range is None:
        gets = f"{with_range(advice, 'clicks')} clicks a day costing {spend}"
    else:
        profit = with_range(advice, "profit", advice.currency)
        gets = f"{rounded(advice.clicks)} clicks a day costing {spend}, and a profit of {profit}"
    return f"{first}. Expect {gets}. {_against_today(advice) or _of_the_budget(advice)}".strip()


def points(advice: Advice) -> list[tuple[str, str]]:
    found = []
    if advice.same_range:
        low, high = (bid_text(bid, advice) for bid in advice.same_range)
        told = (
            f"any bid from {low} to {high} gets the same clicks at the same cost, except as it "
            f"makes a rival run out of budget sooner. Under {low} it loses clicks, so the advice "
            "leaves room for rivals to bid a little more."
        )
        found.append(("Why this bid", told))
    if (eager := advice.part_day) and eager.bid:
        gets = rounded(eager.clicks if eager.profit is None else eager.profit)
        told = (
            f"a bid of {bid_text(eager.bid, advice)} brings {gets} in {advice.aim} a day, but "
            f"uses up the budget in {_part(eager.day_share)} of it."
        )
        found.append(("If ads may stop early", told))
    return found


def _against_today(advice: Advice) -> str:
    if not (advice.today and advice.gain_range):
        return ""
    today, (low, high) = advice.today, advice.gain_range
    theirs = f"{rounded(today.clicks)} clicks for {money(rounded(today.spend), advice.currency)}"
    if today.profit is not None:
        theirs = f"a profit of {money(rounded(today.profit), advice.currency)}"
    if low > 0:
        gain = f"Today's bids get {theirs}, so you gain {span((low, high))}"
        differ = advice.converting and advice.converting["p"] < _BY_CHANCE
        return (
            gain
            + ", but only if all clicks are worth the same, which is in doubt" * bool(differ)
            + "."
        )
    if high < 0:
        return f"Today's bids get more, {theirs}: keep them if your budget allows."
    return f"There is no clear difference from today's bids, which get {theirs}."


def _of_the_budget(advice: Advice) -> str:
    if not advice.unlimited:
        return ""
    if advice.unlimited.bid == advice.bid and advice.day_share == 1:
        return "More budget would add no profit."
    worth = money(rounded(advice.unlimited.spend), advice.currency)
    return f"A budget of up to {worth} is worth spending."


def checks(advice: Advice) -> list[Check]:
    known = advice.value is not None
    seen = (
        f"It is {money(f'{advice.value:,.6g}', advice.currency)}."
        if known
        else ("Without it, the advice is for most clicks, which can lose money.")
    )
    found = [Check(VALUE_KNOWN, known, seen, "Give it with --value.")]
    if advice.guessed_prices:
        remedy = "Export the keywords again, with their bids."
        found.append(Check("Prices are known", False, "All of them were made up.", remedy))
    if advice.bid:
        found.append(_sturdiness(advice))
    if advice.replayed:
        found.append(_replay(advice.replayed))
    if advice.today and advice.reported:
        found += _of_an_account(advice, advice.today, advice.reported)
    if rates := advice.converting:
        seen = (
            f"{rates['lower']:.1%} of clicks convert where the bid would fall, and "
            f"{rates['higher']:.1%} where it would rise."
        )
        remedy = "That is more than chance. Import the two sets of keywords apart."
        found.append(Check("Clicks are worth the same", rates["p"] >= _BY_CHANCE, seen, remedy))
    return found


def enough_clicks(in_the_report: float, of_all: bool = True) -> Check:
    seen = f"The report has {count(round(in_the_report), 'click')}"
    seen += "." if of_all else " on keywords that are still running."
    return Check(
        ENOUGH_CLICKS, bool(in_the_report >= FEW_CLICKS), seen, "Download a longer period."
    )


def _sturdiness(advice: Advice) -> Check:
    scale = advice.clicks if advice.profit is None else advice.profit
    losses = [
        (case.at_that_bid - case.at_advised_bid) / max(case.at_that_bid, scale, 1e-300)
        for case in advice.sensitivity
    ]
    cases, figures = advice.sensitivity, _sensitivity_figures(advice)
    loss, worst = max(losses), losses.index(max(losses))
    least = min(range(len(cases)), key=lambda case: cases[case].at_advised_bid)
    best, kept = figures[worst]
    seen = f"In none of the cases below would other advice bring more {advice.aim}."
    if loss > 0 and best != kept:
        seen = (
            f"With {_case(cases[worst]).lower()}, this bid brings {kept} in {advice.aim} a day, "
            f"where {bid_text(cases[worst].bid, advice)} would bring {best}."
        )
    if figures[least][1] != kept or best == kept:
        seen += f" This bid brings least, {figures[least][1]}, with {_case(cases[least]).lower()}."
    remedy = (
        "Compare the first week's results with this forecast, and move the bid as the table says."
    )
    return Check("Holds if the inputs are off", loss <= _MOST_REGRET, seen, remedy)


def _replay(replayed: Mapping[str, list[float]]) -> Check:
    (clicks, cost), expected = replayed["day"], replayed["landscape"]
    return Check(
        "Holds when the day is run again",
        all(abs(a - b) <= _CLOSE * b + 1e-9 for a, b in zip((clicks, cost), expected, strict=True)),
        f"With no limit of budget, the bid gets {rounded(clicks)} clicks for {rounded(cost)}.",
        f"The landscape says {rounded(expected[0])} for {rounded(expected[1])}, since it leaves "
        "out pacing and how the bid moves rivals' budgets. Run the scenario with this bid.",
    )


def _of_an_account(advice: Advice, today: Option, reported: Mapping[str, float]) -> list[Check]:
    near, moves = advice.near_today or 0, "The report does not give today's bids, so it may be far."
    if advice.near_today is not None:
        moves = (
            f"For {near:.0%} of today's clicks, the bid is {TESTED[0]:g} to {TESTED[1]:g} times "
            "what it is now, which is as far as the ranges have been tested."
        )
    step = "Move part of the way, and import the next report."
    if advice.scaled:
        step = "Scaling today's bids is the safer step; then import the next report."
    paused = Check(
        "Still running",
        (advice.paused or 0) <= _CLOSE,
        f"Keywords that are now paused made {advice.paused or 0:.0%} of today's clicks.",
        "Every figure here counts on them. To leave them out, import with --active-only.",
    )
    return [
        enough_clicks(advice.report_clicks or 0),
        *[paused] * bool(advice.paused),
        Check(
            FITS,
            all(
                abs(getattr(today, name) / figure - 1) <= _CLOSE
                for name, figure in reported.items()
            ),
            f"The report has {rounded(reported['clicks'])} clicks a day for "
            f"{rounded(reported['spend'])}.",
            "The scenario has been changed, so \"today's bids\" are the scenario's.",
        ),
        Check("Near today's bids", near >= _MOST_CLICKS, moves, step),
    ]


def tables(advice: Advice) -> list[Table]:
    return [_options_table(advice), _sensitivity_table(advice)]


def _options_table(advice: Advice) -> Table:
    unlimited = advice.unlimited
    if unlimited and (unlimited.bid, unlimited.spend) == (advice.bid, advice.spend):
        unlimited = None
    offered = {
        "One bid" if advice.today else "Advised": advice,
        "Today's bids": advice.today,
        "Today's bids, scaled": advice.scaled,
        "Until the budget is gone": advice.part_day,
        "With no limit of budget": unlimited,
    }
    options = {label: option for label, option in offered.items() if option}
    columns = forecast_columns(list(options.values()), advice.currency, advice.profit_is)
    bids = [_bid_cell(option, advice) for option in options.values()]
    rows = [list(row) for row in zip(options, bids, *columns.values(), strict=True)]
    header = ["", "Bid" + f", {advice.currency}" * bool(advice.currency), *columns]
    return Table("A day", header, rows, f"Under each figure is its range. {advice.ranges}")


def _bid_cell(option: Option, advice: Advice) -> str:
    lasts = _lasts(option.day_share)
    if option is advice.today:
        return f"{bid_text(option.bid, advice)}\non average" if option.bid else NOTHING
    return (
        f"× {option.factor:.2f}" if option.bid is None else bid_text(option.bid, advice)
    ) + lasts


def _part(day_share: float) -> str:
    return f"{min(day_share, 0.99):.0%}"  # never "100%" of a bid that runs out


def _lasts(day_share: float | None) -> str:
    return "" if day_share in (None, 1) else f"\nfor {_part(day_share or 0)} of the day"


def _case(case: Sensitivity) -> str:
    return f"{_CHANGED[case.changed]} {case.factor - 1:+.0%}"


def _sensitivity_figures(advice: Advice) -> list[tuple[str, str]]:
    """For each case: what its own advice brings, and what the advised bid does."""
    pairs = ((case.at_that_bid, case.at_advised_bid) for case in advice.sensitivity)
    figures = column([figure for pair in pairs for figure in pair])
    return list(zip(figures[::2], figures[1::2], strict=True))


def _sensitivity_table(advice: Advice) -> Table:
    cases, what = advice.sensitivity, advice.aim.capitalize()
    rows = [
        [
            _case(case),
            bid_text(case.bid, advice),
            best + _lasts(case.day_share),
            kept + _lasts(case.advised_day_share),
        ]
        for case, (best, kept) in zip(cases, _sensitivity_figures(advice), strict=True)
    ]
    header = ["If", "Advice then", f"{what} there", f"{what} at {bid_text(advice.bid, advice)}"]
    note = "Advice is for a bid whose budget lasts the day, unless no such bid gains anything."
    return Table("What changes the answer", header, rows, note)


def of_budget(advice: Advice, budget: float, google: bool) -> str:
    twice = " Google may spend twice a daily budget on one day, and up to 30.4 times it in a month."
    return f"{money(bid_text(budget, advice), advice.currency)} a day.{twice * google}"


def facts(
    advice: Advice, budget: float, editor: Mapping[str, pd.DataFrame]
) -> list[tuple[str, str]]:
    lines = [of_budget(advice, budget, google=True)]
    if advice.unlimited:
        lines.append(f"Profit is highest at a spend of {with_range(advice.unlimited, 'spend')}.")
    if advice.extra_click is not None:
        lines.append(f"Further clicks cost at least {bid_text(advice.extra_click, advice)} each.")
    found = {
        "Budget": " ".join(lines),
        "Currency": advice.currency or "Not given; bids go in hundredths.",
        "Period": advice.period and f"The figures are from {advice.period}.",
        "Assumed": "\n".join([*advice.assumptions, *[_ALIKE] * bool(advice.today)]),
        "To enter": "\n".join(to_enter(advice, editor)),
        "Left out": uploads.of_left_out(advice.left_out),
    }
    return [(name, text) for name, text in found.items() if text]


def to_enter(advice: Advice, editor: Mapping[str, pd.DataFrame]) -> list[str]:
    gets = map(rounded, (advice.exact or {}).values())
    more = {uploads.EXACT: "They get {} clicks for {}.".format(*gets)} if advice.exact else {}
    more = {} if advice.today else more  # an account's are cut to the plan's steps
    lines = uploads.instructions(editor, more)
    if lines and not advice.today:
        lines.append("First put your own names under Campaign and Ad Group.")
    return lines
