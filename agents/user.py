"""The user agent."""

import mesa

from ..mechanisms.core.arrays import Floats
from .click_models import OneKind


class User(mesa.Agent):
    """One kind of searcher, with its click model. The engine runs its habits compiled."""

    def __init__(
        self, model: mesa.Model, click_model: OneKind, ctr: Floats, continuation: Floats
    ) -> None:
        super().__init__(model)
        self.click_model = click_model
        self.name = click_model.name or click_model.model
        self.share = 1.0 if click_model.share is None else click_model.share
        self.habits = click_model.habits(ctr, continuation)
