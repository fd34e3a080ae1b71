"""Writes a study as a notebook. A test fails while the notebook is out of date."""

import json
import re
from pathlib import Path

STUDY = Path(__file__).parents[2] / "docs/researcher/studies/reserves-and-squashing.md"
NOTEBOOK = STUDY.with_suffix(".ipynb")

# The cells make their own output and figures.
_PAGE_ONLY = re.compile(r"(?ms)```output\n.*?```\n+|^(!\[|This study is also)[^\n]*\n+")


def cell(number, source):
    """Text and code take turns."""
    lines = source.strip().splitlines(keepends=True)
    common = {"id": f"cell-{number}", "metadata": {}, "source": lines}
    if number % 2:
        return {"cell_type": "code", "execution_count": None, "outputs": [], **common}
    return {"cell_type": "markdown", **common}


def notebook():
    text = _PAGE_ONLY.sub("", STUDY.read_text("utf-8"))
    parts = re.split(r"```python\n(.*?)```", text, flags=re.DOTALL)
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    whole = {
        "cells": [cell(*part) for part in enumerate(parts)],
        "metadata": {"kernelspec": kernel},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook(), "utf-8")
