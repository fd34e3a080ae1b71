"""A day and night on the reference market with the gap, or with bidders who look ahead."""

from harness import finish, interleaved, reference_model

# A run of eight days is short enough for the gap to be measured on every one, for everyone.
EVERY_DAY = {"regret.gap_sample": 1000, "days": 8}
DAYS = {
    "with the gap": (EVERY_DAY, 1.5),
    "no-regret": (EVERY_DAY | {"strategy": "no-regret"}, 2),
    "best-response": ({"strategy": "best-response"}, 3),
    "single-bid": ({"strategy": "single-bid"}, 3),
    "two-bid": ({"strategy": "two-bid"}, 3),
}


def main():
    steps = {name: reference_model(**changes).step for name, (changes, _) in DAYS.items()}
    times = interleaved({"plain": reference_model().step} | steps, 5)
    print(f"plain: {times['plain']:.3f} s")
    finish([(f"{name} / plain day", times[name] / times["plain"], DAYS[name][1]) for name in DAYS])


if __name__ == "__main__":
    main()
