"""How often the summary's 95% interval holds the true mean, and how often its test rejects uniform angles."""

import numpy as np
import pandas as pd

from steerpoint.stats.circular import circular_statistics

TRIALS = 4000


def main(rng):
    print(
        "n, then coverage of the intervals given (share given) at a spread of 10°, 45° and 80°, then p < 0.05"
    )
    for count in (5, 20, 100):
        cells = []
        for spread in (10, 45, 80):
            draws = rng.normal(180, spread, (TRIALS, count))
            found = pd.DataFrame([circular_statistics(row, 360, np.arange(count)) for row in draws]).dropna()
            held = np.abs(found["mean_deg"] - 180) <= found["mean_ci95_deg"]
            cells.append(f"{held.mean():.1%} ({len(found) / TRIALS:.0%})")
        draws = rng.uniform(0, 360, (TRIALS, count))
        rejected = np.mean(
            [circular_statistics(row, 360, np.arange(count)).uniform_p < 0.05 for row in draws]
        )
        print(count, *cells, f"{rejected:.1%}", sep="  ")


if __name__ == "__main__":
    main(np.random.default_rng(0))
