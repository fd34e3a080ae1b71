"""The run that a learning auctioneer is measured against."""

from ...scenarios.keys.problems import given_already
from .participants import Participants
from .trading import FinishedDay, Trading


class AllKnowing:
    """The same market on the same searches and dice, whose auctioneer has nothing to learn."""

    def __init__(self, learner: Participants, beside: Trading) -> None:
        settings = learner.settings.model_copy(update={"learning": None})
        classes = {advertiser.name: type(advertiser) for advertiser in learner.advertisers}
        with given_already():
            self.model = Participants(settings, beside.population, classes)
        self.trading = Trading(self.model, beside.population, beside.portion)
        self.note_bids(learner)

    def note_bids(self, learner: Participants) -> None:
        """The learner's bids as its night left them, to tell which are changed between steps."""
        self._noted = [advertiser.bid for advertiser in learner.advertisers]

    def welfare_beside(self, day: FinishedDay) -> float:
        """Run the day that the learner just has, with any changes made to it between steps."""
        self.model.auctioneer.mechanism = day.frozen.mechanism
        present, bids, budgets = (column.tolist() for column in day.submitted)
        for advertiser, there, bid, budget, noted in zip(
            self.model.advertisers, present, bids[0], budgets, self._noted, strict=True
        ):
            advertiser.budget, advertiser.present = budget, there
            if bid != noted:
                advertiser.bid = bid
        self._noted = day.next_bid.tolist()
        for given in day.served.given:
            self.trading.open_day().serve_period(given)
        return float(self.trading.run_day().outcome.welfare.sum())
