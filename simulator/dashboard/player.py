"""Runs one browser tab's market.

One thread compiles, steps and draws, in turn, and nothing else writes to the page. So no day can
be run without being shown, and the controls never wait for the market.
"""

from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Lock
from time import thread_time
from typing import Any

from ...mechanisms.core.errors import users_fault
from . import panels
from .live import LiveMarket
from .offer import Choices, Offer

STEP, RESET, LOOK, CLOSE = "step", "reset", "look", "close"

_OPENING_DAYS, _OPENING_SECONDS = 10, 2.0  # a page opens once either has passed
_BETWEEN_STEPS = 0.1  # seconds
_one_at_a_time = Lock()  # tabs share the offer and Matplotlib


def halt_all(seconds: float) -> bool:
    """Let no market take another step. False if one is still busy after this long."""
    return _one_at_a_time.acquire(timeout=seconds)


class Player:
    """`board` has the controls and panels as attributes, and `orders` are its buttons."""

    def __init__(self, offer: Offer, board: Any) -> None:
        self.orders: SimpleQueue[str] = SimpleQueue()
        self._offer, self._board = offer, board
        self._market: LiveMarket | None = None
        # The controls as they were last seen, and as the user last set each, whatever events did.
        self._seen = self._own = offer.first

    def run(self) -> None:
        orders = [RESET]
        while CLOSE not in orders:
            self.follow(orders)
            orders = self._next_orders()

    def _next_orders(self) -> list[str]:
        """All that came in meanwhile, so that a dragged slider is followed once."""
        orders = []
        with suppress(Empty):
            orders.append(self.orders.get(timeout=_BETWEEN_STEPS if self._board.playing else None))
            while True:
                orders.append(self.orders.get_nowait())
        return orders

    def follow(self, orders: list[str]) -> None:
        board = self._board
        try:
            self._compile(self._read_controls().mechanism)
            if RESET in orders:
                self._start()
            elif board.failure:
                return
            elif STEP in orders or board.playing:
                self._step(orders.count(STEP))
            self._draw(with_the_day=board.day.get("number") != self._day or RESET in orders)
        except Exception as error:
            board.playing, board.status = False, ""
            fault = users_fault(error) or f"slotmarket failed: {error!r}."
            board.failure = f"{fault} Reset starts again."

    @property
    def _day(self) -> int:
        return self._market.day if self._market else 0

    def _start(self) -> None:
        self._move_controls(self._own)
        self._board.failure = ""
        if self._market:
            self._market.release()
        self._market = None
        with _one_at_a_time:
            self._market = market = LiveMarket(self._offer)
        deadline = thread_time() + _OPENING_SECONDS
        for _ in range(min(_OPENING_DAYS, max(market.settings.days // 2, 1))):
            self._run_a_day(market)
            if thread_time() > deadline:
                break

    def _step(self, presses: int) -> None:
        board, market = self._board, self._market
        for _ in range(board.stride * max(presses, 1)):
            if market and market.running and (presses or board.playing):
                self._run_a_day(market)

    def _run_a_day(self, market: LiveMarket) -> None:
        self._compile(market.choose(self._read_controls()))
        with _one_at_a_time:
            market.step()
        self._move_controls(market.choices)

    def _read_controls(self) -> Choices:
        now = Choices(*(getattr(self._board, name) for name in Choices._fields))
        moved = {name: it for name, it in now._asdict().items() if it != getattr(self._seen, name)}
        self._seen, self._own = now, self._own._replace(**moved)
        return now

    def _move_controls(self, to: Choices) -> None:
        """But for any that the user has moved since they were last read."""
        for name, wanted in to._asdict().items():
            was = getattr(self._seen, name)
            if wanted != was and getattr(self._board, name) == was:
                setattr(self._board, name, wanted)
                self._seen = self._seen._replace(**{name: wanted})

    def _compile(self, kind: str) -> None:
        if kind not in self._offer.compiled:
            self._board.status = f"Compiling {kind}. The first time, this can take a minute."
            with _one_at_a_time:
                self._offer.compile(kind)
            self._board.status = ""

    def _draw(self, with_the_day: bool) -> None:
        board, market = self._board, self._market
        assert market
        with _one_at_a_time:
            auction = panels.of_an_auction(market, board.query, board.hour, board.advertiser)
            if with_the_day:
                ended = not market.running
                board.day = panels.of_the_day(market) | {"number": market.day, "ended": ended}
            board.auction = auction
        if not market.running:
            board.playing = False
