"""Each short way alone, against the plain form that it stands in for. It must buy 2×.

The plain form is the same compiled rule, with nothing declared.
"""

from dataclasses import replace

import numpy as np
from harness import finish, interleaved, reference_model

from slotmarket.mechanisms import MECHANISMS
from slotmarket.mechanisms.declaration import UNDECLARED
from slotmarket.simulator.market.model import backstage
from slotmarket.simulator.whatif.hindsight.methods import Method
from slotmarket.simulator.whatif.rivals import Night

FEWER_SEARCHES = {"generate.searches": 2e6}
SMALLER = {"generate.advertisers": 120, "generate.queries": 500, "generate.searches": 2.5e5}
PACED = [
    ("gsp", {"perturb": 0.3}),
    ("gsp", {"pacing": "throttle"}),
    ("gsp", {"pacing": "msvv"}),
    ("vcg", {"perturb": 0.3}),
    ("markov-vcg", {"perturb": 0.3}),
]


def undeclared(kind):
    class Plain(MECHANISMS[kind]):
        declaration = UNDECLARED

    return Plain


def paced_days(kind, options):
    forms = (kind, undeclared(kind))
    return [reference_model(mechanism={"kind": f} | options, **FEWER_SEARCHES).step for f in forms]


def what_ifs(kind, ask, **changes):
    """Each timing starts a new night, so that lists of offers are made again."""
    last = backstage(reference_model(mechanism=kind, **SMALLER, **changes)).observer.last_day
    days = last.frozen, replace(last.frozen, mechanism=undeclared(kind)())
    return [lambda day=day: ask(Night(day, last.outcome.ran_out_at)) for day in days]


def rows(night, count=120):
    return [night.hindsight.row(advertiser) for advertiser in range(count)]


def replays(night):
    return [night.replay.at(advertiser, np.linspace(0, 3, 200)) for advertiser in range(120)]


def landscapes(night):
    return [night.replay.steps(advertiser, 3.0) for advertiser in range(120)]


def planned_rows(night):
    night.hindsight.method = Method.PLANNED
    return rows(night)


def main():
    unlimited = {"generate.budgeted_share": 0}
    pairs = {f"{kind}, {options}": paced_days(kind, options) for kind, options in PACED} | {
        "gsp, hindsight table": what_ifs("gsp", rows),
        "gsp, replay": what_ifs("gsp", replays),
        "gsp, landscapes": what_ifs("gsp", landscapes),
        "markov-vcg, hindsight table": what_ifs("markov-vcg", rows),
        "price-setting, hindsight table": what_ifs("price-setting", lambda night: rows(night, 5)),
        "greedy, hindsight table": what_ifs("greedy-first-price", lambda night: rows(night, 5)),
        "price-setting with no budgets, by rank": [
            what_ifs("price-setting", ask, **unlimited)[0] for ask in (rows, planned_rows)
        ],
    }
    ratios = []
    for name, (short, plain) in pairs.items():
        short(), plain()  # compiles
        times = interleaved({"short": short, "plain": plain}, 5)
        print(f"{name}: {times['plain'] / times['short']:.1f} times as fast", flush=True)
        ratios.append((name, times["short"] / times["plain"], 0.5))
    finish(ratios)


if __name__ == "__main__":
    main()
