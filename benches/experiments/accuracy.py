"""How far items, cells and the delay-and-stock programme are from the fluid."""

import layouts
from sheet import MAX_EVENTS

import conveyorfluid as cf

FIGURE_2_2 = [35, 46.7, 42, 46.7, 50, 46.7, 49, 46.7, 48.5, 50, 48.1, 49.4, 47.9, 49, 50]


def agreement(sheet):
    """Items against fluid on the test cases."""
    rows = []
    for path in sorted(layouts.CASES.glob("*.toml")):
        found = cf.compare(cf.load(path)).to_dict()
        delivered, lost = found["delivered"], found["lost"]
        rows.append(
            {
                "case": path.stem,
                "fluid delivers": delivered["fluid"],
                "items deliver": delivered["items"],
                "difference (%)": 100 * delivered["relative"],
                "fluid loses": lost["fluid"],
                "items lose": lost["items"],
            }
        )
    sheet.table(rows)


def two_belts(sheet):
    """Throughput of belts at 50 and 70, against cell size."""
    net = cf.Network(220, warmup=20).source("in", rate=50, to="slow").sink("out")
    net.segment("slow", length=10, speed=50, density=1, to="fast")
    net.segment("fast", length=10, speed=70, density=1, to="out")
    items = cf.simulate(net, engine="items").mean("throughput")
    rows = [
        {
            "cells per item": count,
            "cells": cf.simulate(net, engine="cells", cell=1 / count).mean("throughput"),
            "published": published,
            "items": items,
        }
        for count, published in enumerate(FIGURE_2_2, 1)
    ]
    sheet.table(rows)
    sheet.plot(rows, "cells per item", ["cells", "published", "items"], "items a minute")


def cell_size(sheet):
    """Two hours' throughput of the distribution centre, and when it is empty."""
    counts = [1, 2, 4, 8, 16, 32, 64] if sheet.full else [1, 2, 4, 8]
    runs = [("fluid", None), ("items", None), *(("cells", 1 / count) for count in counts)]
    for length in (1403, 2810):
        rows = []
        for engine, cell in runs:
            options = {"engine": engine, "cell": cell, "max_events": MAX_EVENTS}
            delivered = cf.simulate(layouts.centre_path(length, 120), **options).mean("delivered")
            drained = cf.simulate(layouts.centre_path(length, None), **options)
            fluid = rows[0]["delivered"] if rows else delivered
            rows.append(
                {
                    f"{length} m of lanes": f"cells of 1/{1 / cell:g}" if cell else engine,
                    "delivered": delivered,
                    "against fluid (%)": 100 * (delivered / fluid - 1),
                    "delivered in the end": drained.mean("delivered"),
                    "empty at (min)": drained.mean("end_time"),
                    "seconds": drained.seconds,
                }
            )
        sheet.table(rows)
        exact = {"fluid": rows[0]["delivered"], "items": rows[1]["delivered"]}
        points = [
            {"cells per item": str(count), "cells": row["delivered"], **exact}
            for count, row in zip(counts, rows[2:], strict=True)
        ]
        up = f"delivered, with {length} m of lanes"
        sheet.plot(points, "cells per item", ["cells", "fluid", "items"], up)


def programme(sheet):
    """Loss of the tandem by simulation and by the linear programme, against lane length."""
    options = {"replications": 10 if sheet.full else 2, "threads": 1}
    rows = []
    for lane in range(10, 401, 10) if sheet.full else (10, 30, 60, 100, 150, 200, 300, 400):
        net = layouts.tandem(lane, 25.5)
        stock = cf.simulate(net, engine="delay-stock", step=0.2, **options)
        rows.append(
            {
                "lane (m)": lane,
                "fluid": cf.simulate(net, **options).mean("lost"),
                "delay-stock": stock.mean("lost"),
                "items": cf.simulate(net, engine="items", **options).mean("lost"),
            }
        )
    sheet.table(rows)
    sheet.plot(rows, "lane (m)", ["fluid", "delay-stock", "items"], "items lost")
