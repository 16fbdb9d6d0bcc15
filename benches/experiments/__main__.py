"""Reruns the dissertation's experiments, prints their tables and draws their figures.

    python benches/experiments [NAME ...] [--full] [--out FOLDER]

docs/validation.md sets the results beside the published ones.
"""

import argparse
import json
import time
from pathlib import Path

import accuracy
import optimisation
import run_time
from sheet import Sheet

from conveyorfluid.storage import write_text

EXPERIMENTS = {
    "agreement": accuracy.agreement,
    "figure-2.2": accuracy.two_belts,
    "table-2.4": accuracy.cell_size,
    "table-2.5": run_time.work_in_process,
    "table-2.6": run_time.accumulation,
    "figure-2.18": run_time.change_interval,
    "table-2.7": run_time.network_size,
    "theorem-2-2": run_time.batches,
    "figure-4.5": accuracy.programme,
    "figure-4.7": run_time.programme,
    "figure-5.6": optimisation.shape_of_loss,
    "table-5.4": optimisation.runs_per_gradient,
    "table-5.2": optimisation.optima,
    "figure-5.8": optimisation.iterations,
    "figure-5.9": optimisation.sample_size,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(EXPERIMENTS))
    parser.add_argument("--full", action="store_true", help="use the published ranges in full")
    parser.add_argument("--out", type=Path, default=Path("target/experiments"), metavar="FOLDER")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in EXPERIMENTS]:
        parser.error(f"'{unknown[0]}' is no experiment. Choose from {', '.join(EXPERIMENTS)}.")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out: {error}")
    for name in options.names or EXPERIMENTS:
        experiment, sheet, started = EXPERIMENTS[name], Sheet(options.full), time.perf_counter()
        experiment(sheet)
        title = experiment.__doc__.splitlines()[0]
        print(f"{name}: {title} ({time.perf_counter() - started:.0f} s)\n\n{sheet}\n", flush=True)
        write_text(options.out / f"{name}.json", json.dumps(sheet.tables, indent=1))
        sheet.save_figure(options.out / f"{name}.png")
    print(f"The tables and figures are in {options.out}.")


main()
