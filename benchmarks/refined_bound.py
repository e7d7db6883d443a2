"""The envelope, the refined bound and the forecast over the count, on balanced instances.

The aim is a refined bound of at most 1,000 times the count at 1e-8, at the median.
"""

import argparse
import statistics
from pathlib import Path

import levelgeom

TOLERANCES = (1e-4, 1e-8)
FIELDS = ("envelope", "refined_bound", "forecast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", type=Path)
    parser.add_argument("--error", choices=("paper", "kkt"), default="kkt")
    parser.add_argument("--restart-norm", choices=("N", "M"), default="M")
    parser.add_argument("--time-limit", type=float, default=30)
    options = vars(parser.parse_args())
    ratios = {(eps, field): [] for eps in TOLERANCES for field in FIELDS}
    for path in options.pop("models"):
        result = levelgeom.analyze(
            path, TOLERANCES, scaling="balanced", precision=1, details=False, threads=1, **options
        )
        for row in result.tolerances:
            values = [getattr(row, field) for field in FIELDS]
            print(
                path.name, row.eps, row.iterations, *(v and f"{v:.3g}" for v in values), flush=True
            )
            for field, value in zip(FIELDS, values, strict=True):
                if row.iterations and value:
                    ratios[row.eps, field].append(value / row.iterations)
    for (eps, field), found in ratios.items():
        if found:
            spread = f"{min(found):.2g} / {statistics.median(found):.2g} / {max(found):.2g}"
            print(f"{field} over the count at {eps:g}, {len(found)} runs: {spread}")


if __name__ == "__main__":
    main()
