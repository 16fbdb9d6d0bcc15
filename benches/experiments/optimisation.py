"""The loss as a function of the design, its gradients, and the search for the cheapest design."""

import functools
from unittest import mock

import layouts
import numpy as np

import conveyorfluid as cf
from conveyorfluid.engines.blocks import Block

# Lane length and sorter rate. The first meets the loss limit and the second does not.
STARTS = {"feasible": (400, 40), "infeasible": (40, 20)}
GRID = {"lane.length": 10, "sorter.rate": 0.5}


def shape_of_loss(sheet):
    """The tandem's loss against each variable, and where it bends the wrong way."""
    sweeps = {
        "lane (m), sorter at 20": {x: layouts.tandem(x, 20) for x in range(10, 291, 10)},
        "sorter, lane of 80 m": {x: layouts.tandem(80, x) for x in range(18, 31)},
    }
    summary, count = [], 2000 if sheet.full else 200
    for across, designs in sweeps.items():
        lost = np.array([cf.simulate(net, replications=count).lost for net in designs.values()])
        curves = {f"run {index + 1}": lost[:, index] for index in range(3)}
        means = {"mean of 3": lost[:, :3].mean(axis=1), f"mean of {count}": lost.mean(axis=1)}
        for name, curve in (curves | means).items():
            bends = np.diff(curve, 2)
            summary.append(
                {
                    "against": across,
                    "curve": name,
                    "points": len(bends),
                    "concave points": int((bends < -1e-6).sum()),
                    "deepest bump (% of range)": 50 * max(0, -bends.min()) / np.ptp(curve),
                }
            )
        shown = curves | {f"mean of {count}": means[f"mean of {count}"]}
        rows = [
            {across: x, **{name: curve[at] for name, curve in shown.items()}}
            for at, x in enumerate(designs)
        ]
        sheet.plot(rows, across, list(shown), "items lost")
    sheet.table(summary)


def _runs(network, names, method, replications):
    """How many replications a gradient simulates, less the ordinary run that gives the loss."""
    count = [0]

    def sampling(block, inputs, plan, chosen, stop, start=Block.__init__):
        count[0] += len(chosen)
        start(block, inputs, plan, chosen, stop)

    # Every method runs each block that it samples once.
    with mock.patch.object(Block, "__init__", sampling):
        cf.gradient(network, names, method=method, replications=replications, threads=1)
    return count[0] - replications


def runs_per_gradient(sheet):
    """Runs for one gradient, counted. The IPA column adds a difference for the sorter."""
    rows = []
    for net, published in ((cf.example("tandem"), (3, 4)), (layouts.six(), (3, 8))):
        lanes = [f"{name}.length" for name, each in net.segments.items() if each.accumulating]
        for count in (1, 5, 10):
            sorter = _runs(net, ["sorter.rate"], "finite-difference", count)
            rows.append(
                {
                    "segments": len(net.segments),
                    "replications": count,
                    "IPA": _runs(net, lanes, "ipa", count) + sorter,
                    "published IPA": published[0] * count,
                    "differences": _runs(net, [*lanes, "sorter.rate"], "finite-difference", count),
                    "published differences": published[1] * count,
                    "exact": _runs(net, [*lanes, "sorter.rate"], "exact", count),
                }
            )
    sheet.table(rows)


@functools.cache
def _optimum(start, method, engine, replications):
    grid = GRID if method == "enumeration" else None
    return cf.optimize(
        layouts.tandem(*STARTS[start]),
        method=method,
        engine=engine,
        grid=grid,
        replications=replications,
        validation=200,
        threads=1,
    )


def _design(best):
    return {
        "cost": best.cost,
        "sorter": best.design["sorter.rate"],
        "lane (m)": best.design["lane.length"],
        "fresh loss (%)": 100 * best.validation.loss_fraction,
    }


def optima(sheet):
    """The tandem's cheapest design on 5 replications, by each method."""
    runs = [(start, "subgradient", "fluid") for start in STARTS]
    runs += [(start, "subgradient", "delay-stock") for start in list(STARTS)[: 1 + sheet.full]]
    runs += [("feasible", method, "fluid") for method in ("enumeration", "trust-region")]
    rows = []
    for start, method, engine in runs:
        best = _optimum(start, method, engine, 5)
        rows.append({"method": method, "engine": engine, "start": start, **_design(best)})
    sheet.table(rows)


def iterations(sheet):
    """Cost and loss along the subgradient method's iterations, from both starts."""
    costs, losses, summary = [], [], []
    for start in STARTS:
        best = _optimum(start, "subgradient", "fluid", 5)
        path = best.history.filter(stage="search")
        cost, loss = path["cost"].to_numpy(), path["loss_fraction"].to_numpy()
        costs += [{"iteration": k, start: value} for k, value in enumerate(cost, 1)]
        losses += [{"iteration": k, start: 100 * value} for k, value in enumerate(loss, 1)]
        near = (cost < 1.01 * best.cost) & (loss < 1.1 * best.max_loss)
        first = int(near.argmax()) + 1 if near.any() else None
        summary.append({"start": start, "cost": best.cost, "iterations to within 1% of it": first})
    sheet.table(summary)
    sheet.plot(costs, "iteration", list(STARTS), "cost")
    sheet.plot(losses, "iteration", list(STARTS), "loss (%), limit 0.5", yscale="symlog")


def sample_size(sheet):
    """The enumerated optimum against the number of replications."""
    rows = []
    for count in range(1, 14) if sheet.full else (1, 2, 5, 13):
        best = _optimum("feasible", "enumeration", "fluid", count)
        rows.append({"replications": count, **_design(best)})
    sheet.table(rows)
    sheet.plot(rows, "replications", ["cost"], "cost")
