"""Importing an account: ten times the rows must cost at most twelve times the time."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from harness import finish, growth

from slotmarket.simulator import import_account

TARGET = 12


def report_file(folder, subject, rows):
    """Every row has a keyword or term of its own, and quoted thousands, as a real download has."""
    rng, number = np.random.default_rng(rows), np.arange(rows)
    shown, bid = rng.zipf(1.5, rows).clip(max=10**5), 0.1 + rng.lognormal(0, 0.6, rows).round(2)
    clicks = rng.binomial(shown, 0.05)
    table = {
        subject: [f"tent {n % 997} size {n // 997}" for n in number],
        "Match type": "Phrase match",
        "Campaign": [f"Campaign {n // 5000}" for n in number],
        "Ad group": [f"Group {n // 20}" for n in number],
        "Impr.": [f"{n:,}" for n in shown],
        "Clicks": clicks,
        "Cost": clicks * bid * rng.uniform(0.4, 0.95, rows),
    }
    if subject == "Keyword":
        shares = [f"{share:.2%}" for share in rng.uniform(0.1, 1, rows)]
        table |= {"Max. CPC": bid, "Search impr. share": shares}
    path = folder / f"{subject} {rows}.csv"
    body = pd.DataFrame(table).to_csv(index=False, float_format="%.2f")
    path.write_text(f'Report\n"April 1, 2025 - April 30, 2025"\n{body}', "utf-8")
    return path


def time_import(warm_up, path):
    """In CPU seconds."""
    import_account(warm_up, path.parent / "market", overwrite=True)
    start = time.process_time()
    import_account(path, path.parent / "market", overwrite=True)
    return (time.process_time() - start,)


def main():
    ratios = []
    with TemporaryDirectory() as name:
        for subject in ("Keyword", "Search term"):
            files = [report_file(Path(name), subject, rows) for rows in (20, 30_000, 300_000)]
            ratios += growth(
                [f"30,000, 300,000 rows by {subject.lower()}"], time_import, *files, TARGET
            )
    finish(ratios)


if __name__ == "__main__":
    main()
