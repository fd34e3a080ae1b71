"""A market whose mechanism, reserve and budgets are changed while it runs."""

from ...scenarios.keys.changes import change_days
from ...scenarios.keys.problems import given_already
from ..market.model import MarketModel, backstage
from ..reports import wording
from ..reports.overview import Overview
from ..reports.wording import MEASURES, count
from ..results.no_revenue import why_no_revenue
from ..results.result import Result
from ..results.run_overview import verdict_sentence
from ..whatif.explanation import Explanation
from ..whatif.look_up import look_up
from .offer import Choices, Offer

_EARLY = 20  # days after a change


class LiveMarket(MarketModel):
    """Each change becomes an event, so that figures mark it and the verdict starts from it."""

    def __init__(self, offer: Offer) -> None:
        with given_already():
            super().__init__(offer.settings, _population=offer.population)
        self._offer = offer
        self._scales = {1: 1.0}  # of budgets, from each day on which that changed

    @property
    def choices(self) -> Choices:
        """What held on the day just run, whether the user or an event set it."""
        mechanism = self.auctioneer.mechanism
        return Choices(mechanism.kind, mechanism.reserve, self._scales[max(self._scales)])

    def choose(self, wanted: Choices) -> str:
        """Change from tomorrow only what differs from today, and name tomorrow's mechanism."""
        trading, tomorrow, today = backstage(self).trading, self.day + 1, self.choices
        mechanism = trading.mechanism_on(tomorrow)
        if wanted != today:
            reserve = mechanism.reserve if wanted.reserve == today.reserve else wanted.reserve
            if wanted.mechanism not in (today.mechanism, mechanism.kind):
                mechanism = self._offer.mechanisms[wanted.mechanism]
            trading.change_mechanism(mechanism.model_copy(update={"reserve": reserve}))
        if wanted.budget_scale != today.budget_scale:
            self._scales[tomorrow] = wanted.budget_scale
        usual = [entry.budget for entry in trading.population.advertisers]
        changed = dict(trading.timeline.presence_on(tomorrow).budgets)
        for number, advertiser in enumerate(self.advertisers):
            advertiser.budget = changed.get(number, usual[number]) * wanted.budget_scale
        return mechanism.kind

    def step(self) -> None:
        tomorrow = self.day + 1
        if tomorrow in change_days(map(dict, self.settings.events), tomorrow):
            backstage(self).observer.restart_gap()
        super().step()

    def result(self) -> Result:
        """It is asked for every day, so it has the gap but not the slower search for regret."""
        return backstage(self).observer.result(with_regret=False)

    def look_up(self, auction: Explanation, name: str) -> str:
        last = backstage(self).observer.last_day
        return look_up(last.frozen, last.outcome, auction, name)

    def marks(self, result: Result) -> dict[int, str]:
        """What changed on each day so far, and what the scenario will change later."""
        marks = wording.event_labels(result.scenario, self.settings.days)
        for day in self._scales.keys() - {1}:
            marks[day] = "; ".join(filter(None, (marks[day], f"budgets × {self._scales[day]:g}")))
        return marks

    def overview(self, result: Result) -> Overview:
        """The day just run, in a few lines."""
        today, mechanism = result.days.iloc[-1], self.auctioneer.mechanism
        totals = ", ".join(
            f"{MEASURES[name].label.lower()} {MEASURES[name].show(today[name])}"
            for name in ("revenue", "welfare", "clicks", "ran_out_share")
        )
        highest = backstage(self).observer.last_day.frozen.market.bid.max(initial=0)
        why = why_no_revenue(result.scenario, mechanism.describe(), result.days[-1:], highest)
        running = wording.mechanism(mechanism.describe())
        running += f", with budgets × {self.choices.budget_scale:g}" * self._offer.has_budgets
        later = [(day, text) for day, text in self.marks(result).items() if day > self.day and text]
        running += "".join(
            f". The scenario's next change is on day {d}: {it}" for d, it in later[:1]
        )
        facts = [
            ("Running", f"{running}."),
            ("Today", f"{totals.capitalize()}. {why}".strip()),
            ("Verdict", " ".join(filter(None, _verdict(result)))),
        ]
        return Overview(f"Day {self.day} of {self.settings.days}", "", facts, [])


def _verdict(result: Result) -> tuple[str, ...]:
    """What the bids do, the days that show it, and how old the gap is."""
    today = len(result.days)
    since = max(change_days(result.scenario["events"], today), default=1)
    days, start = count(today + 1 - since, "day"), "the last change" if since > 1 else "the start"
    early = f"Early, after only {days} since {start}:" * (today + 1 - since < _EARLY)
    sentence = verdict_sentence(result.equilibrium)
    sentence = sentence[0].lower() + sentence[1:] if early else sentence
    return early, sentence, result.equilibrium.reason, _age_of_gap(result)


def _age_of_gap(result: Result) -> str:
    """Where the gap is slow to measure, that is not done every day."""
    if result.gap_over_time.empty:
        return "What advertisers could gain by other bids has not been measured."
    day = result.gap_over_time["last_day"].iloc[-1]
    return f"The gain was last measured on day {day}." * int(day < len(result.days))
