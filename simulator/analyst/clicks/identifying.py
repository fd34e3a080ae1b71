"""What a log cannot tell, however well a model is fitted to it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....mechanisms.core.arrays import Flags, Floats, Integers
from ....scenarios.keys.problems import some_of
from ...reports.wording import count, percent
from .estimating import MOST_WITH_ERRORS
from .likelihood import Likelihood
from .tallies import LogNames, Pages

_FEW_CLICKS = 5
_BEYOND_CHANCE = 5  # standard deviations


def differs_by_query(pairs: Likelihood, names: LogNames, ad_ctr: Floats, falls: Floats) -> bool:
    """Whether an ad's surprises on one query lean the same way, more than chance allows."""
    if len(np.unique(names.pair_ad)) == len(names.pair_ad):  # no ad has a second query
        return False
    pages = pairs.pages
    chance = ad_ctr[pages.ad] * pairs.reach(falls)

    def products_within_pairs(per_row: Floats) -> float:
        sums, squares = (pages.total(pages.item, len(names.pair_ad), per_row**n) for n in (1, 2))
        return float((sums**2 - squares).sum())

    variance = 2 * max(products_within_pairs(chance * (1 - chance)), 0.0)
    return products_within_pairs(pages.clicked - chance) > _BEYOND_CHANCE * variance**0.5


def blind_spots(
    whole: Pages, training: Pages, held_out: Pages, names: LogNames, with_errors: bool
) -> list[str]:
    """Sentences, for the log as a whole and for the part that was held out."""
    ads = len(names.ads)
    shown = whole.total(whole.ad, ads) > 0
    found = ["How often the top slot is read: it is taken as always, so each ctr is for that slot."]
    if (np.diff(whole.start) == 1).all():
        found.append("Which model is right, or any continuation: no page has a second ad.")
    else:
        last = np.zeros(len(whole.ad), bool)
        last[whole.start[1:] - 1] = True
        if (never_above := shown & (whole.total(whole.ad, ads, ~last) == 0)).any():
            found.append(
                f"The continuation of {_some_ads(names, never_above)}: no ad was ever shown below. "
                "It is set to the usual one."
            )
    if len(apart := _unlinked_positions(whole, names.slots)):
        found.append(
            f"The visibility of {'positions' if len(apart) > 1 else 'position'} "
            f"{', '.join(map(str, apart))}: no ad shown in two places links it to the top, so "
            "only smoothing tells it from the ctr of the ads there."
        )
    if (thin := shown & (whole.total(whole.ad, ads, whole.clicked) < _FEW_CLICKS)).any():
        found.append(
            f"Much about {_some_ads(names, thin)}, with under {_FEW_CLICKS} clicks each. Their "
            "rates lean on the others'."
        )
    rows = held_out.row_counts()
    if new := rows[~np.isin(held_out.item, training.item)].sum() / rows.sum():
        found.append(
            f"Own rates for {percent(new)} of the held-out rows, which training never met."
        )
    if not with_errors:
        found.append(f"Standard errors are left out, as there are over {MOST_WITH_ERRORS:,} rates.")
    return found


def _some_ads(names: LogNames, chosen: Flags) -> str:
    ads = [names.ads[number] for number in np.flatnonzero(chosen)]
    return f"{count(len(ads), 'ad')} ({some_of(ads)})"


def _unlinked_positions(pages: Pages, slots: int) -> Integers:
    """Those that no chain of items, each seen in two positions, joins to the first."""
    size = slots + int(pages.item.max()) + 1
    seen = sparse.coo_array(
        (np.ones(len(pages.slot)), (pages.slot, slots + pages.item)), (size, size)
    )
    _, group = connected_components(seen, directed=False)
    return 1 + np.flatnonzero(group[:slots] != group[0])
