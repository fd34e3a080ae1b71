"""Comparing whole results."""

import pandas as pd


def assert_same(first, second):
    assert first.to_dict() == second.to_dict()
    assert getattr(first, "scenario", None) == getattr(second, "scenario", None)
    assert list(first.tables) == list(second.tables)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)
