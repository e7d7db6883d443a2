"""Widths, time and memory of `measure` at one δ on every LP of a folder.

δ is a thousandth of 1 + |optimum|. The goal is finite brackets within 120 s and 4 GB, with at most
three numerical failures on Netlib. With no `--time-limit`, each LP gets the default effort.
"""

import argparse
import math
from pathlib import Path

import highspy
import numpy as np
from processes import run_json, width

LEVEL = ("diameter", "radius", "hausdorff")
WHOLE = ("kappa", "min_norm", "max_norm", "delta_bar")


def optimum(path: Path) -> float:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "ipm")
    highs.readModel(str(path))
    highs.run()
    return float(highs.getObjectiveValue())


def measure_one(path: Path, flags: list[str]) -> dict[str, float] | None:
    run = run_json("measure", path, "--delta", f"{1e-3 * (1 + abs(optimum(path))):.1g}", *flags)
    result, name = run.result, path.name.split(".")[0]
    if result["status"] != "ok":
        print(f"{name:10} {result['status']}: {result.get('cause')}", flush=True)
        return None
    row = {"seconds": run.seconds, "processor": run.processor_seconds, "MB": run.megabytes}
    row |= {key: width(result["levels"][0][key]) for key in LEVEL}
    row |= {key: width(result[key]) for key in WHOLE}
    print(f"{name:10}", *(f"{key} {value:.4g}" for key, value in row.items()), flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared/instances/netlib"))
    parser.add_argument("--time-limit")
    parser.add_argument("--precision", default="1e-3")
    parser.add_argument("--skip", nargs="*", default=[], help="names of files to leave out")
    options = parser.parse_args()
    flags = ["--precision", options.precision]
    flags += ["--time-limit", options.time_limit] if options.time_limit else []
    paths = sorted(options.folder.iterdir(), key=lambda path: path.stat().st_size)
    results = [measure_one(p, flags) for p in paths if p.name.split(".")[0] not in options.skip]
    rows = [row for row in results if row is not None]
    finite = sum(all(math.isfinite(row[key]) for key in (*LEVEL, *WHOLE[:-1])) for row in rows)
    print(f"\n{finite} of {len(results)} have finite widths, δ̄ aside. Median, 90%, largest:")
    for key in rows[0]:
        values = [row[key] for row in rows]
        marks = np.quantile(values, [0.5, 0.9, 1.0], method="inverted_cdf")
        infinite = sum(map(math.isinf, values))
        print(f"{key:10}", *(f"{mark:10.4g}" for mark in marks), f"  infinite: {infinite}")


if __name__ == "__main__":
    main()
