"""The page: one widget, whose attributes Solara keeps in step with the browser's controls."""

from collections.abc import Callable
from pathlib import Path
from threading import Thread
from typing import Any

import ipyvue
import solara
import traitlets

from .offer import Offer
from .player import CLOSE, LOOK, RESET, STEP, Player

_NAMES_OFFERED = 2000  # any other can be typed
_STYLE = Path(__file__).with_suffix(".css").read_text("utf-8")
_CONTROLS = ("playing", "mechanism", "query", "hour", "advertiser")  # that act before the next day


def _shared(first: Any) -> Any:
    return traitlets.Any(first).tag(sync=True)


class Board(ipyvue.VueTemplate):
    template = _shared(Path(__file__).with_suffix(".vue").read_text("utf-8"))
    offered = _shared({})
    # The browser sets these.
    mechanism, reserve, budget_scale = _shared(""), _shared(0.0), _shared(1.0)
    playing, stride = _shared(False), _shared(1)
    query, hour, advertiser = _shared(""), _shared(12), _shared("")
    # The player sets these.
    day, auction, status, failure = _shared({}), _shared({}), _shared(""), _shared("")

    def __init__(self, offer: Offer) -> None:
        offered = {
            "name": offer.settings.name,
            "question": offer.settings.question,
            "mechanisms": list(offer.mechanisms),
            "highestReserve": offer.highest_reserve,
            "reserveStep": offer.reserve_step,
            "hasBudgets": offer.has_budgets,
            "queries": offer.queries,
            "advertisers": offer.population.names[:_NAMES_OFFERED],
        }
        super().__init__(offered=offered, query=offer.queries[0], **offer.first._asdict())
        self._player = Player(offer, self)
        self.observe(lambda _: self._player.orders.put(LOOK), _CONTROLS)

    def vue_step(self, _: Any) -> None:
        self._player.orders.put(STEP)

    def vue_reset(self, _: Any) -> None:
        self.playing = False
        self._player.orders.put(RESET)

    def play(self) -> Callable[[], None]:
        """Start the market's thread, and give the function that ends it."""
        Thread(target=self._player.run, daemon=True).start()
        return lambda: self._player.orders.put(CLOSE)


def make_page(offer: Offer) -> Any:
    """Each browser tab gets its own choices and its own market."""

    @solara.component
    def Page() -> None:
        board = solara.use_memo(lambda: Board(offer), [])
        solara.use_effect(board.play, [])
        solara.Title(f"Live market: {offer.settings.name} · slotmarket")
        solara.Style(_STYLE)
        solara.Div(children=[board])

    return Page
