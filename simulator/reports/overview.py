"""A result's headline facts and tables as text, which the terminal and the report both show."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]  # a cell's second line, if any, is a remark on its first
    note: str = ""
    text_columns: int = 1  # how many, from the left, are not numbers


@dataclass(frozen=True)
class Overview:
    title: str
    question: str
    facts: list[tuple[str, str]]
    tables: list[Table]
