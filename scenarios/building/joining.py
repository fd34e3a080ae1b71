"""Which advertisers have joined each platform."""

import numpy as np

from ..keys.schema import Scenario


def absent_from_platforms(scenario: Scenario, names: list[str]) -> list[frozenset[int]]:
    """For each platform, the numbers of the advertisers who have not joined it.

    Those who list no platforms stand in a ring, in the same order on any seed. Each platform takes
    the next arc of it, so everyone has joined one if the adoptions add up to 1 or more.
    """
    by_name = {spec.name: scenario.setting(spec, "platforms") for spec in scenario.advertisers}
    listed = [by_name.get(name, scenario.defaults.platforms) for name in names]
    ring = [n for n in np.random.default_rng(1).permutation(len(names)).tolist() if not listed[n]]
    absent, taken = [], 0.0
    for platform in scenario.platforms or ():
        first, taken = round(taken * len(ring)), taken + platform.adoption
        end = first + len(ring) if platform.adoption == 1 else round(taken * len(ring))
        joined = {ring[place % len(ring)] for place in range(first, end)}
        joined |= {n for n, chosen in enumerate(listed) if platform.name in (chosen or ())}
        absent.append(frozenset(range(len(names))) - joined)
    return absent
