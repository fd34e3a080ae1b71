"""The efficient slate for Markov users, with VCG prices.

For x clicks at bid b, a winner pays b·x − (W(b) − W(r)), where W(z) is the best slate's value had
it bid z and r is its reserve. With r = 0 that is the value it takes from the others.
"""

import numpy as np

from .cascade import Ads, adjust, prune, solve, sort_by_adjusted_ecpm, value_with_lower_ecpm
from .market import Floats, Records
from .per_query import CompiledMechanism


def _clear(entrants: Records, options: Floats, page: Records) -> int:
    count, slots = len(entrants), len(page)
    numbers = np.empty(3 * count + slots + 1)
    indices = np.empty(2 * count + slots, np.int64)
    ads = Ads(numbers[:count], numbers[count : 2 * count], numbers[2 * count : 3 * count])
    row, order, slate = numbers[3 * count :], indices[:count], indices[2 * count :]
    for ad in range(count):
        ads.ecpm[ad] = entrants[ad].bid * entrants[ad].ctr
        ads.continuation[ad] = entrants[ad].continuation
        ads.adjusted[ad] = adjust(ads.ecpm[ad], ads.continuation[ad])

    sort_by_adjusted_ecpm(ads, order, indices[count : 2 * count])
    order = order[: prune(ads, order, row)]  # at slots + 1, as one more ad may set a price
    best = np.empty((len(order) + 1, slots + 1))
    shown = solve(ads, order, best, np.empty(best.shape, np.int64), slate)

    reach = 1.0
    for slot in range(shown):
        ad = order[slate[slot]]
        winner = entrants[ad]
        clicks = reach * winner.ctr
        floor = winner.reserve * winner.ctr
        discount = best[0, slots] - value_with_lower_ecpm(ads, order, best, slate[slot], floor, row)
        price = winner.bid - discount / clicks if clicks > 0 else 0.0
        page[slot].entrant = ad
        page[slot].price = min(winner.bid, max(price, winner.reserve))
        page[slot].planned = clicks * options[0]
        reach *= winner.continuation
    return shown


class MarkovVCG(CompiledMechanism):
    """Show the slate of highest cascade value; charge VCG payments, per click."""

    kind = "markov-vcg"
    rule = _clear
    rule_allocates = True

    def rule_options(self, visibility: Floats) -> Floats:
        return visibility[:1].copy()
