import numpy as np
import pytest
from scipy import stats

from slotmarket.simulator.results.certainty import clear_among, seeds_to_settle, shown_by


@pytest.mark.parametrize(
    ("change", "margin", "shown"),
    [
        (0.04, 0.03, "clear"),
        (0.003, 0.002, "clear"),
        (0.002, 0.007, "small"),
        (-0.004, 0.007, "open"),
        (0.04, 0.05, "open"),
        (0, np.nan, "small"),
    ],
)
def test_what_an_interval_shows(change, margin, shown):
    assert shown_by(change, change - margin, change + margin) == shown


def means_and_margins(samples):
    count = samples.shape[1]
    return samples.mean(axis=1), stats.t.ppf(0.975, count - 1) * stats.sem(samples, axis=1)


@pytest.mark.parametrize("change", [0, 0.005, 0.02, -0.04])
def test_the_seeds_that_are_named_settle_it_about_four_times_in_five(change):
    deviation = 0.05
    needed = seeds_to_settle(change, stats.t.ppf(0.975, 4) * deviation / np.sqrt(5), 5)

    def settled(seeds):
        found = means_and_margins(np.random.default_rng(0).normal(change, deviation, (1000, seeds)))
        return np.mean([shown_by(m, m - e, m + e) != "open" for m, e in zip(*found, strict=True)])

    assert settled(needed) > 0.75
    assert settled(needed // 3) < 0.6


def test_noise_among_many_is_seldom_clear_and_real_changes_are():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(400):
        changes, margins = means_and_margins(rng.normal(0, 1, (100, 5)))
        alarms += clear_among(changes, margins, np.ones(100), 5).any()
    assert alarms <= 400 * 0.05 + 3 * np.sqrt(400 * 0.05)
    samples = rng.normal(np.repeat([3, 0], 50)[:, None], 1, (100, 5))
    chances = stats.false_discovery_control(stats.ttest_1samp(samples, 0, axis=1).pvalue)
    clear = clear_among(*means_and_margins(samples), np.ones(100), 5)
    assert clear.tolist() == (chances <= 0.05).tolist()
    assert clear[:50].mean() > 0.9
