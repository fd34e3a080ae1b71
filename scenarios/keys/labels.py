"""Labels: the user's own words for groups of advertisers or queries, like a tier or a category."""

from typing import Annotated

from pydantic import AfterValidator

from .fields import Name

# The groups that every market has. A label of the same name takes their place.
ADVERTISER_GROUPS, QUERY_GROUPS = ("budgeted", "strategy", "size"), ("head", "query")

# A label becomes a column beside these. A test holds the list to what results really have.
_RESULT_COLUMNS = frozenset(
    """
    advertiser advertisers arm bid budget clicks continuation conversion_rate conversions ctr
    ctr_estimate day demand highest_ctr impressions liquid_welfare lowest_ctr mean_position pay_per
    planned_clicks price_per_click queries query ran_out_at reserve revenue searches second_bid
    second_share seed spend strategy surplus utility value volume welfare
    """.split()  # noqa: SIM905
)


def _no_result_column(name: str) -> str:
    if name.casefold() in _RESULT_COLUMNS:
        raise ValueError(
            f"{name!r} is a column of the results. Give the label another name, like 'my_{name}'"
        )
    return name


LabelName = Annotated[Name, AfterValidator(_no_result_column)]
Labels = dict[LabelName, Name]
