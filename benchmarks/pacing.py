"""Days with an auction at every search, on the reference market, beside the floor."""

from day import floor
from harness import finish, interleaved, reference_model

DAYS = {
    "gsp, perturb 0.3": ({"kind": "gsp", "perturb": 0.3}, 12),
    "gsp, throttle": ({"kind": "gsp", "pacing": "throttle"}, 12),
    "gsp, msvv": ({"kind": "gsp", "pacing": "msvv"}, 12),
    "markov-vcg, perturb 0.3": ({"kind": "markov-vcg", "perturb": 0.3}, 25),
}


def main():
    steps = {name: reference_model(mechanism=own).step for name, (own, _) in DAYS.items()}
    noisy = reference_model(value_noise=0.5, **{"generate.conversion_beta": [2, 18]})
    steps["noise"] = noisy.step
    times = interleaved({"floor": floor} | steps, 5)
    print(f"floor: {times['floor']:.3f} s")
    print(f"gsp, value_noise 0.5 with conversions: {times['noise'] / times['floor']:.1f} × floor")
    finish([(f"{name} / floor", times[name] / times["floor"], DAYS[name][1]) for name in DAYS])


if __name__ == "__main__":
    main()
