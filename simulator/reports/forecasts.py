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


def forecast_columns(forecasts: Sequence[Any], currency: str | None) -> dict[str, list[str]]:
    """By header: clicks, spend and any profit, each over its range."""
    columns = {}
    for name in ("clicks", "spend", "profit"):
        numbers = [getattr(each, name) for each in forecasts]
        if None not in numbers:
            ranges = (
                span(getattr(forecast, f"{name}_range"), decimals_for(numbers))
                for forecast in forecasts
            )
            header = name.title() + f", {currency}" * bool(currency and name != "clicks")
            columns[header] = list(map("\n".join, zip(column(numbers), ranges, strict=True)))
    return columns
