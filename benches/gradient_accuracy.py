"""Prints the tables of docs/gradients.md: python benches/gradient_accuracy.py"""

import itertools

import numpy as np

import conveyorfluid as cf
from conveyorfluid import statistics
from conveyorfluid.display import interval


def estimators():
    """Twelve tandems of three replications, as in the dissertation's Table 5.1."""
    found = {"ipa": [], "exact": [], "differences": []}
    for seed, (lane, rate) in enumerate(itertools.product((60, 120, 180), (20.5, 23, 25.5, 28))):
        runs = {"replications": 3, "seed": seed}

        def tandem(length, rate=rate):
            values = {"lane.length": length, "belt.length": 700 - length, "sorter.rate": rate}
            return cf.example("tandem").with_parameters(values | {"resolution": 0})

        found["ipa"].append(cf.gradient(tandem(lane), method="ipa", **runs).samples[:, 0])
        both = cf.gradient(tandem(lane), ["lane.length", "belt.length"], **runs).samples
        found["exact"].append(both[:, 0] - both[:, 1])
        low, high = (cf.simulate(tandem(lane + step), **runs).lost for step in (-0.01, 0.01))
        found["differences"].append((high - low) / 0.02)
    print("| Method | Level | Mean error | Error sd | 95% interval | Correlation |")
    for method in ("ipa", "exact"):
        for level, reduce in (
            ("replication (36)", np.ravel),
            ("average (12)", lambda a: np.mean(a, 1)),
        ):
            ours, theirs = reduce(found[method]), reduce(found["differences"])
            error = ours - theirs
            print(
                f"| `{method}` | {level} | {error.mean():.3f} | {error.std(ddof=1):.3f} "
                f"| ± {statistics.ci95(error):.3f} | {np.corrcoef(ours, theirs)[0, 1]:.3f} |"
            )


def bias(horizon, replications):
    network = cf.example("sawtooth").with_parameters({"horizon": horizon})
    names = ["sorter.rate", "sawtooth.rate", "lane1.length", "belt1.length", "trunk.length"]
    exact = cf.gradient(network, names, replications=replications, method="exact")
    moved = cf.gradient(network, names, replications=replications, method="perturbation")
    wide = cf.gradient(
        network, names, replications=replications, method="finite-difference", step=0.05
    )
    print("\n| Parameter | `exact` | `perturbation` | Differences of ±5% |")
    for at, name in enumerate(names):
        columns = (each.samples[:, at] for each in (exact, moved, wide))
        cells = (interval(column.mean(), float(statistics.ci95(column))) for column in columns)
        print(f"| `{name}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    estimators()
    bias(10, 2000)
    bias(150, 200)
