"""The run that a learning auctioneer is measured against."""

from ...scenarios.keys.problems import given_already
from .trading import Marketplace


class AllKnowing(Marketplace):
    """The same market on the same searches and dice, whose auctioneer has nothing to learn."""

    def __init__(self, learner: Marketplace) -> None:
        with given_already():
            settings = learner.settings.model_copy(update={"learning": None})
            super().__init__(settings, learner._population)
        self.note_bids(learner)

    def note_bids(self, learner: Marketplace) -> None:
        self._noted = learner._of_advertisers("bid")

    def welfare_beside(self, learner: Marketplace) -> float:
        """Run the day that the learner is about to, with any changes made to it between steps."""
        self.auctioneer.mechanism = learner.auctioneer.mechanism
        for own, theirs, bid in zip(
            self.advertisers, learner.advertisers, self._noted, strict=True
        ):
            own.budget, own.present = theirs.budget, theirs.present
            if theirs.bid != bid:
                own.bid = theirs.bid
        return float(self._trade().outcome.welfare.sum())
