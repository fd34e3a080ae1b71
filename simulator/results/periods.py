"""The table of what autobidders knew, chose and got in each period."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...agents.strategies.autobidder import Totals
from ...mechanisms.core.arrays import Floats

PERIOD_COLUMNS = (
    *("traffic_left", "traffic_next", "budget", "remaining"),
    *("multiplier", "admission"),
    *Totals._fields,
)


def periods_table(days: Mapping[int, Floats], names: Sequence[str]) -> pd.DataFrame:
    """Each day has an array of (`PERIOD_COLUMNS`, periods, advertisers)."""
    numbers = np.stack([*days.values()], 1) if days else np.empty((len(PERIOD_COLUMNS), 0, 1, 0))
    day, period, who = np.indices(numbers.shape[1:]).reshape(3, -1)
    columns = {
        "day": np.array(list(days), np.int64)[day],
        "period": period + 1,
        "advertiser": pd.Series(names, dtype="str").array.take(who),
        "time": period / numbers.shape[2],
    }
    return pd.DataFrame(columns | dict(zip(PERIOD_COLUMNS, map(np.ravel, numbers), strict=True)))


def no_periods() -> pd.DataFrame:
    return periods_table({}, [])
