"""The time, memory and accuracy of a forecast to a KKT error of 1e-6, on every LP of some folders.

"paper" is the paper's method on the balanced instance, and "pdlp" is OR-Tools' PDLP. The goal is an
answer within 60 s and 2 GB on 90% of Netlib and MIPLIB 2017, and for PDLP an R² of 0.9.

Counts do not depend on the machine. They are kept in the `--counts` file, and only missing ones are
run, before anything is timed. A run is given up after `--work` products with an entry of A.
"""

import argparse
import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
from peers import Bench, Task
from processes import Outcome, run_json

import levelgeom

EPS, SECONDS, MEGABYTES = 1e-6, 60, 2048
FLAGS = {"paper": ("--scaling", "balanced", "--error", "kkt"), "pdlp": ("--method", "pdlp")}


def name_of(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def count(method: str, path: Path, work: float) -> int | None:
    program = levelgeom.read(path).program
    steps = int(work / (program.A.nnz + 4 * sum(program.A.shape)))
    if method == "pdlp":
        with closing(Bench()) as bench:
            run = bench.run("ortools", Task(program, EPS, iterations=steps))
        return run.iterations if run.solved else None
    limits = "--max-iterations", steps, "--time-limit", 2 * SECONDS, "--threads", 1
    run = run_json("solve", path, *FLAGS[method], "--eps", EPS, *limits).result.get("run")
    within = (
        point["steps"] for point in (run or {}).get("history", ()) if float(point["kkt"]) <= EPS
    )
    return next(within, None)


def forecast(method: str, path: Path) -> Outcome:
    limits = "--time-limit", SECONDS, "--threads", 1
    run = run_json("forecast", path, *FLAGS[method], "--eps", EPS, *limits)
    said = estimate(run) or f"{run.result['status']}: {run.result.get('cause')}"
    print(f"{name_of(path):45} {run.seconds:5.1f} s {run.megabytes:5.0f} MB  {said}", flush=True)
    return run


def estimate(run: Outcome) -> int | None:
    return next((row["forecast"] for row in run.result.get("tolerances", ())), None)


def summarise(title: str, runs: list[Outcome], counts: list[int | None]) -> None:
    in_time = [
        k
        for k in runs
        if estimate(k) is not None and k.seconds <= SECONDS and k.megabytes <= MEGABYTES
    ]
    seconds, megabytes = [k.seconds for k in runs], [k.megabytes for k in runs]
    print(
        f"{title}: {len(in_time)} of {len(runs)} answered; median / largest "
        f"{np.median(seconds):.1f} / {max(seconds):.0f} s, "
        f"{np.median(megabytes):.0f} / {max(megabytes):.0f} MB"
    )
    pairs = [(estimate(run), n) for run, n in zip(runs, counts, strict=True) if n and estimate(run)]
    if len(pairs) > 2:
        forecasts, truths = np.log(pairs).T
        misses = np.exp(np.abs(forecasts - truths))
        # Of the forecast as it stands, with no line fitted through the points.
        r_squared = 1 - np.mean((forecasts - truths) ** 2) / np.var(truths)
        print(
            f"  {len(pairs)} with a count: {np.mean(misses <= 2):.0%} within 2 times and "
            f"{np.mean(misses <= 3):.0%} within 3, median miss {np.median(misses):.2f}, "
            f"largest {misses.max():.3g}; R² of the logarithms {r_squared:.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=FLAGS)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--counts", type=Path, required=True)
    parser.add_argument("--work", type=float, default=4e9)
    parser.add_argument("--jobs", type=int, default=1, help="forecasts at a time, a core each")
    parser.add_argument("--counts-only", action="store_true")
    given = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    paths = [path for folder in given.folders for path in sorted(folder.glob("*.mps*"))]
    counts = json.loads(given.counts.read_text()) if given.counts.exists() else {}
    for path in paths:
        if name_of(path) not in counts:
            counts[name_of(path)] = count(given.method, path, given.work)
            given.counts.write_text(json.dumps(counts, indent=1))
    if given.counts_only:
        return
    with ThreadPoolExecutor(given.jobs) as pool:
        runs = dict(
            zip(paths, pool.map(lambda path: forecast(given.method, path), paths), strict=True)
        )
    groups = {folder.name: [p for p in paths if p.parent == folder] for folder in given.folders}
    for title, group in (groups | {"all": paths}).items():
        summarise(title, [runs[path] for path in group], [counts[name_of(path)] for path in group])


if __name__ == "__main__":
    main()
