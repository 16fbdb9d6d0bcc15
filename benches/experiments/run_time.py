"""What the time of a run depends on."""

import layouts
from sheet import MAX_EVENTS, timed

import conveyorfluid as cf

TIMES = ["fluid (ms)", "items (ms)", "cells (ms)"]
UP = "processor time of a run"


def race(network, cell=1):
    """The mean content, and each engine's time for a replication."""
    seconds = timed(network), timed(network, "items"), timed(network, "cells", cell=cell)
    content = cf.simulate(network, replications=5, threads=1).mean("mean_content")
    return {
        "WIP": content,
        **{name: 1e3 * each for name, each in zip(TIMES, seconds, strict=True)},
        "items / fluid": seconds[1] / seconds[0],
        "cells / fluid": seconds[2] / seconds[0],
    }


def work_in_process(sheet):
    """Run time against work in process, on 15 lanes."""
    loads = [8, 20, 45, 55, 62, 70, 80, 100, 130, 170] if sheet.full else [8, 20, 55, 80, 170]
    rows = [{"input a minute": load, **race(layouts.fifteen(load))} for load in loads]
    sheet.table(rows)
    sheet.plot(rows, "WIP", TIMES, UP, yscale="log")


def accumulation(sheet):
    """Run time against accumulating length, on the distribution centre."""
    rows = []
    for length in [1404, 2681, 4189, 5713, 6637, 7710] if sheet.full else [1404, 4189, 7710]:
        net = layouts.steady_centre(length)
        lanes = sum(each.length for each in net.segments.values() if each.accumulating)
        rows.append({"lanes (m)": lanes, **race(net)})
    sheet.table(rows)
    sheet.plot(rows, "lanes (m)", TIMES, UP, yscale="log")


def change_interval(sheet):
    """Run time against how many items one source sends between changes of rate."""
    load, across = 58, "items per change"
    counts = [150, 100, 75, 50, 25, 12.5, 8, 4, 2, 1] if sheet.full else [150, 25, 8, 2, 1]
    rows = [
        {across: count, **race(layouts.fifteen(load, first_interval=count / (load / 4)))}
        for count in counts
    ]
    sheet.table(rows)
    sheet.plot(rows, across, TIMES, UP, xscale="log", yscale="log")


def network_size(sheet):
    """Run time against network size, with 2,743 m of lanes."""
    count = 64 if sheet.full else 4
    networks = layouts.two(100, 2743), layouts.fifteen(110, 2743), layouts.steady_centre(2743)
    rows = [
        {"segments": len(net.segments), "cells per item": count, **race(net, 1 / count)}
        for net in networks
    ]
    sheet.table(rows)
    sheet.plot(rows, "segments", TIMES, UP, yscale="log")


def batches(sheet):
    """Batches in binary merge trees without averaging, against the bound 2^H m u."""
    steps, rows = 30, []
    # Lanes below the sorter's rate, then lanes and plain belts above it.
    cases = {"free flow": (True, 0.4), "lanes": (True, 1.2), "belts": (False, 1.2)}
    for levels in range(1, 7 if sheet.full else 6):
        row = {"levels H": levels, "sources m": 2**levels, "bound": 4**levels * steps}
        for name, case in cases.items():
            net = layouts.binary_tree(levels, steps, *case)
            row[name] = cf.simulate(net, max_events=MAX_EVENTS).mean("batches")
        rows.append(row)
    sheet.table(rows)
    sheet.plot(rows, "levels H", ["bound", *cases], "batches", yscale="log")


def programme(sheet):
    """Time to solve the linear programme of ten segments, against the horizon."""
    rows = []
    for hours in range(1, 11) if sheet.full else (1, 2, 4, 10):
        net = layouts.ten(60 * hours)
        solve, run = timed(net, "delay-stock", step=0.25), timed(net)
        times = {"delay-stock (s)": solve, "fluid (s)": run, "ratio": solve / run}
        rows.append({"hours": hours, **times})
    sheet.table(rows)
    sheet.plot(rows, "hours", ["delay-stock (s)", "fluid (s)"], UP, yscale="log")
