"""Forecasts as text. The figures of one column share one precision."""

from collections.abc import Sequence
from typing import Any

from .wording import NOTHING


def decimals_for(numbers: Sequence[float | None]) -> int:
    largest = max((abs(number) for number in numbers if number is not None), default=0)
    return (
        0 if largest >= 100 else 1 if largest >= 10 else 2 if largest >= 0.1 or not largest else 4
    )


def rounded(number: float, decimals: int | None = None) -> str:
    return f"{number:z,.{decimals_for([number]) if decimals is None else decimals}f}"


def column(numbers: Sequence[float | None]) -> list[str]:
    decimals = decimals_for(numbers)
    return [NOTHING if number is None else rounded(number, decimals) for number in numbers]


def span(ends: Sequence[float], decimals: int | None = None) -> str:
    decimals = decimals_for(ends) if decimals is None else decimals
    return " to ".join(dict.fromkeys(rounded(end, decimals) for end in ends))


def money(text: str, currency: str | None) -> str:
    return f"{text} {currency}" if currency else text


def with_range(figures: Any, name: str, currency: str | None = None) -> str:
    """Like `60.0 USD (43.1 to 75.6)`, for a figure that has a `_range` beside it."""
    number, ends = getattr(figures, name), getattr(figures, f"{name}_range")
    decimals = decimals_for([number, *ends])
    figure, between = rounded(number, decimals), span(ends, decimals)
    return money(figure, currency) + f" ({between})" * (between != figure)


def ranged_column(rows: Sequence[Any], name: str) -> list[str]:
    """Each row's figure, over its range."""
    numbers = [getattr(row, name) for row in rows]
    ranges = (getattr(row, f"{name}_range") for row in rows)
    spans = (span(ends, decimals_for(numbers)) if ends else "" for ends in ranges)
    return [over_range(*pair) for pair in zip(column(numbers), spans, strict=True)]


def over_range(figure: str, between: str) -> str:
    """A range that only repeats the figure is left out."""
    return figure if between in ("", figure) else f"{figure}\n{between}"


def forecast_columns(
    forecasts: Sequence[Any], currency: str | None, profit: str = "profit"
) -> dict[str, list[str]]:
    """By header: clicks, spend and any profit, for which `profit` is the word."""
    unit = f", {currency}" * bool(currency)
    headers = {"clicks": "Clicks", "spend": f"Spend{unit}", "profit": profit.capitalize() + unit}
    return {
        header: ranged_column(forecasts, name)
        for name, header in headers.items()
        if all(getattr(each, name) is not None for each in forecasts)
    }
