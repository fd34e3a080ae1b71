"""The user agent."""

import mesa

from ..mechanisms.market import Floats
from .click_models import ClickModel


class User(mesa.Agent):
    """A population of searchers with one click model. The engine runs its habits compiled."""

    def __init__(
        self, model: mesa.Model, click_model: ClickModel, ctr: Floats, continuation: Floats
    ) -> None:
        super().__init__(model)
        self.click_model = click_model
        self.habits = click_model.habits(ctr, continuation)
