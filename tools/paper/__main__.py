"""Rerun every experiment in the paper, draw its figures and print the numbers behind them."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads: the workers take a core each

import argparse
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

from rich.console import Console
from rich.progress import track

from tools.paper.experiments import QUICK, Plan, jobs
from tools.paper.figures import draw_all
from tools.paper.tables import report


def run(plan, workers):
    """Each job seeds itself, so the results do not depend on the number of workers."""
    pool = ProcessPoolExecutor(workers, get_context("spawn"))
    try:
        keys = {pool.submit(job, plan): key for key, job in jobs(plan).items()}
        done = track(as_completed(keys), "Experiments", len(keys), console=Console(stderr=True))
        return {keys[future]: future.result() for future in done}
    finally:
        pool.shutdown(cancel_futures=True)


def positive(text):
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, not {text}")
    return number


def main():
    parser = argparse.ArgumentParser(prog="python -m tools.paper", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/paper"), help="folder for results")
    parser.add_argument("--quick", action="store_true", help="only check that everything runs")
    parser.add_argument("--trials", type=positive, help="for each point of a curve")
    parser.add_argument("--seed", type=positive, default=Plan.seed)
    parser.add_argument("--workers", type=positive, help="processes; by default one a core")
    options = parser.parse_args()
    plan = Plan(seed=options.seed, **QUICK if options.quick else {})
    plan = replace(plan, trials=options.trials or plan.trials)
    options.out.mkdir(parents=True, exist_ok=True)
    results = run(plan, options.workers)
    tables = report(plan, results)
    (options.out / "results.md").write_text(tables, encoding="utf-8")
    draw_all(plan, results, options.out)
    print(f"{tables}\nThe figures and these tables are in {options.out}")


if __name__ == "__main__":
    main()
