"""What each optional feature adds to a GSP day on the reference market. There are no targets."""

from harness import interleaved, reference_model

HOURS = {"hours": [1, 2, 3] * 8, "profiles": [{"queries": "cheap", "hours": [3, 2, 1] * 8}]}
OPTIONS = {
    "none": {},
    "ctr by query": {"generate.query_ctr_sigma": 0.5},
    "two kinds of user": {
        "users": [{"model": "markov", "share": 0.5, "patience": p} for p in (0.5, 1)]
    },
    "noise, and hours by query": {"traffic": HOURS | {"noise": 0.01}},
    "conversions": {"generate.conversion_beta": [2, 38]},
    "learning": {"learning": "thompson"},
}


def main():
    steps = {name: reference_model(**changes).step for name, changes in OPTIONS.items()}
    times = interleaved(steps, 5)
    for name, seconds in times.items():
        print(f"{name:<28} {seconds:6.3f} s {seconds / times['none']:6.2f}")


if __name__ == "__main__":
    main()
