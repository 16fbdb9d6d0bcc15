"""Small networks that the tests of controls share."""

import conveyorfluid as cf

LANE = {"length": 10, "speed": 10, "density": 2, "accumulating": True}


def fixed(time):
    return {"distribution": "constant", "value": time}


def lanes(merge, rates, horizon, warmup=0):
    net = cf.Network(horizon, warmup=warmup, resolution=0).sink("out")
    for name, rate in rates.items():
        net.source(f"{name}_in", rate=rate, to=name).segment(name, **LANE, to="merge")
    return net.junction("merge", rate=12, merge=merge, to="out")


def passed(result, *names):
    return [result.mean("throughput", name) for name in names]
