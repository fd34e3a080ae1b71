"""One small table, in each of the forms that are read."""

import csv
import gzip
import io

import pandas as pd
import xlsxwriter

from slotmarket.scenarios import load_scenario

FORMS = ["csv", "tsv", "csv.gz", "xlsx", "parquet", "frame"]


def saved(text, form, folder):
    """Comma-separated text as a file or a DataFrame. Columns of plain numbers become numbers."""
    path = folder / f"table.{form}"
    if form in ("csv", "csv.gz"):
        path.write_bytes(gzip.compress(text.encode()) if form == "csv.gz" else text.encode())
        return path
    if form == "tsv":
        with path.open("w", encoding="utf-16", newline="") as file:
            csv.writer(file, delimiter="\t").writerows(csv.reader(io.StringIO(text)))
        return path
    frame = pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])
    if form == "frame":
        return frame
    if form == "parquet":
        frame.to_parquet(path)
    else:
        options = {"options": {"strings_to_formulas": False}}
        frame.to_excel(path, index=False, engine="xlsxwriter", engine_kwargs=options)
    return path


def workbook(folder, rows):
    """A cell may be a pair of its value and its number format."""
    with xlsxwriter.Workbook(folder / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                value, style, *result = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.write(at, column, value, book.add_format({"num_format": style}), *result)
    return folder / "book.xlsx"


def volumes(table, **keys):
    scenario = load_scenario({"queries": table, "advertisers": [{"name": "a", "bid": 1}], **keys})
    return {query.text: query.volume for query in scenario.queries}


def advertisers(table, **keys):
    """Each one's keys that are set, by name."""
    scenario = load_scenario({"advertisers": table, "query_log": ["q"], **keys})
    assert load_scenario(scenario.to_dict()) == scenario
    return {
        ad.name: {key: own for key, own in ad if own is not None and key != "name"}
        for ad in scenario.advertisers
    }
