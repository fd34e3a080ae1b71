"""What the default regret search adds to a run, as a share of the run without it."""

from dataclasses import replace
from functools import partial

from harness import REFERENCE, finish, interleaved, seconds

from slotmarket.mechanisms import MECHANISMS
from slotmarket.scenarios import load_scenario
from slotmarket.simulator import MarketModel, run
from slotmarket.simulator.market.model import backstage

RUNS = {
    **{f"retail, {kind}": ("retail-naive", {"mechanism.kind": kind}) for kind in MECHANISMS},
    "retail, throttled": ("retail-naive", {"mechanism.pacing": "throttle"}),
    "retail, expected, 300 days": ("retail-naive", {"engine": "expected", "days": 300}),
    "reference market, 20 days": (REFERENCE, {"days": 20}),
    "reference market, expected": (REFERENCE, {"days": 40, "engine": "expected"}),
}


def added(scenario, overrides):
    """The search is timed by itself, as the gap between two whole runs would drown in noise."""
    overrides = overrides | {"regret.gap_sample": 0}
    run(scenario, overrides | {"days": 1})  # compiles
    settings = load_scenario(scenario, overrides)
    model = MarketModel(settings)
    days = seconds(lambda: [model.step() for _ in range(settings.days)])

    def result(search):
        model.settings = load_scenario(settings, {"regret.search": search})
        observer = backstage(model).observer
        frozen = replace(observer.last_day.frozen, settings=model.settings)
        observer._last = observer.last_day._replace(frozen=frozen)
        return model.result()

    searched = len(result("quick").regret)
    times = interleaved({search: partial(result, search) for search in ("quick", "off")}, 3)
    return searched, (times["quick"] - times["off"]) / (days + times["off"])


def main():
    rows = [(name, *added(*settings)) for name, settings in RUNS.items()]
    finish([(f"{name} ({searched} searched)", share, 0.2) for name, searched, share in rows])


if __name__ == "__main__":
    main()
