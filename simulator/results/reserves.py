"""What a sweep says about a reserve for each query or group."""

import pandas as pd

from ..reports.overview import Table
from ..reports.wording import MEASURES, amounts, label
from .differences import change, clearly_differs, paired_cells

AS_IT_IS, ONE_FOR_ALL, BY_GROUP = "as it is", "one for all", "each its own"

_MOST_ROWS = 15
_MOST_NAMED = 3


def _whose(way: str) -> str:
    return "head and tail queries" if way == "head" else f"each {way}"


def reserves_finding(way: str, best: pd.DataFrame, check: pd.DataFrame, is_log: bool) -> str:
    rows = check[(check["arm"] == BY_GROUP) & (check["measure"] == "revenue")]
    today, one = rows.itertuples()
    whose = _whose(way)
    told = [
        f"{change(row, 'earns')} than {other}"
        if clearly_differs(row)
        else f"makes no clear difference from {other}"
        for row, other in ((one, "one for all"), (today, "the scenario as it is"))
    ]
    if best["reserve"].eq(best["shared_reserve"]).all():
        return f"That is also the best for {whose}."
    each = ", ".join(
        f"{group} {label(reserve)}"
        for group, reserve in best[["group", "reserve"]].to_numpy()[:_MOST_NAMED]
    )
    named = f" ({each})" * (len(best) <= _MOST_NAMED)
    where = "On the days that chose it, which flatters it" if is_log else "On new seeds"
    return f"{where}, the best reserve for {whose}{named} {', and '.join(told)}."


def reserve_tables(way: str, best: pd.DataFrame, check: pd.DataFrame, is_log: bool) -> list[Table]:
    top, shared = best[:_MOST_ROWS], label(float(best["shared_reserve"].iloc[0]))
    revenue = amounts([*top["revenue"], *top["revenue_at_shared"]])
    cells = top["group"], amounts(top["reserve"]), revenue[: len(top)], revenue[len(top) :]
    note = f"The largest {len(top)} of {len(best):,}. " * (len(top) < len(best))
    note += (
        "Each revenue is from a run in which all queries had that reserve, so they do not add up."
    )
    today = check[check["against"] == AS_IT_IS]
    rows = [
        [MEASURES[str(name)].label, *paired_cells(MEASURES[str(name)], arms)]
        for name, arms in today.groupby("measure", sort=False)
        if arms["mean"].notna().any()
    ]
    return [
        Table(
            f"The best reserve for {_whose(way)}",
            ["", "Reserve", "Revenue a day", f"At {shared}"],
            list(map(list, zip(*cells, strict=True))),
            note,
        ),
        Table(
            f"The check: all in place at once, on {'the same days' if is_log else 'new seeds'}",
            ["", AS_IT_IS, f"{shared} for all", BY_GROUP],
            rows,
            "Under each daily mean is its difference from the first column ± the 95% interval.",
        ),
    ]
