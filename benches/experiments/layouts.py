"""The networks of the experiments. The dissertation gives their totals, and the rest is ours."""

from pathlib import Path

import numpy as np

import conveyorfluid as cf

CASES = Path(__file__).parents[2] / "tests" / "cases"
# 0.3 m items at 30 m a minute.
CONVEYOR = {"speed": 30, "item_length": 0.3}


def swinging(mean, interval):
    """A rate that switches between a half and one and a half times its mean."""
    return cf.MMFP([0.5 * mean, 1.5 * mean], np.array([[-1, 1], [1, -1]]) / interval)


def fifteen(load, accumulating=4877, first_interval=5):
    """4 sources, 2 levels of merges and 4,877 m, into a sorter of 60 a minute, for 2 + 2 hours.

    `load` is the sum of the mean rates. Lanes and belts alternate unless all of it accumulates.
    """
    net = cf.Network(240, warmup=120).sink("sorter", rate=60)
    mixed = accumulating < 4877

    def stretch(name, count, to):
        for index in range(count):
            belt = mixed and index == 0
            length = (4877 - accumulating) / 7 if belt else accumulating / (8 if mixed else 15)
            after = f"{name}{index + 1}" if index + 1 < count else to
            net.segment(
                f"{name}{index}", length=length, accumulating=not belt, to=after, **CONVEYOR
            )

    for index, name in enumerate("abcd"):
        interval = first_interval if index == 0 else 5
        net.source(name, mmfp=swinging(load / 4, interval), to=f"{name}0")
        stretch(name, 2, "left0" if index < 2 else "right0")
    stretch("left", 2, "trunk0")
    stretch("right", 2, "trunk0")
    stretch("trunk", 3, "sorter")
    return net


def two(load, accumulating):
    net = cf.Network(240, warmup=120).source("in", mmfp=swinging(load, 5), to="belt")
    net.segment("belt", length=500, to="lane", **CONVEYOR).sink("sorter", rate=60)
    return net.segment("lane", length=accumulating, accumulating=True, to="sorter", **CONVEYOR)


def ten(horizon):
    """The shape of Figure 4.6: three sources and two merges, with a belt and a lane on each leg."""
    net = cf.Network(horizon).sink("sorter", rate=50)
    for name, to in {"a": "d", "b": "d", "c": "e", "d": "e", "e": None}.items():
        if name in "abc":
            net.source(f"{name}_in", mmfp=swinging(16, 4), to=name)
        net.segment(name, length=100, speed=50, density=1.2, to=f"{name}_lane")
        lane = {"length": 25, "speed": 50, "density": 1.2, "accumulating": True}
        net.segment(f"{name}_lane", to=to or "sorter", **lane)
    return net


def six():
    """Figure 5.10: two belts with lanes merge into a third."""
    net = cf.Network(680).sink("sorter", rate=25.5)
    for name, to in {"a": "c", "b": "c", "c": "sorter"}.items():
        if name != "c":
            net.source(f"{name}_in", mmfp=swinging(12, 4), until=480, to=name)
        net.segment(name, length=200, speed=50, density=1, to=f"{name}_lane")
        net.segment(f"{name}_lane", length=40, speed=50, density=1.2, accumulating=True, to=to)
    return net


def tandem(lane, sorter):
    values = {"lane.length": lane, "belt.length": 700 - lane, "sorter.rate": sorter}
    return cf.example("tandem").with_parameters(values)


def centre_path(accumulating, horizon):
    """The distribution centre on one input path, with length moved from its belts to its lanes."""
    model = cf.load(CASES / "centre_path.toml").to_dict()
    for kind, total in ((True, accumulating), (False, 7710 - accumulating)):
        chosen = [s for s in model["segments"].values() if s.get("accumulating", False) == kind]
        scale = total / sum(segment["length"] for segment in chosen)
        for segment in chosen:
            segment["length"] *= scale
    del model["horizon"], model["resolution"]
    return cf.Network.from_dict(model | ({"horizon": horizon} if horizon else {}))


def steady_centre(accumulating):
    """The centre with endless inputs. Belts become lanes until about this length accumulates."""
    model = cf.example("centre").to_dict() | {"horizon": 240, "warmup": 120}
    for source in model["sources"].values():
        del source["until"]
    segments = model["segments"].values()
    total = sum(segment["length"] for segment in segments if segment.get("accumulating"))
    for segment in segments:
        if not segment.get("accumulating") and total + segment["length"] / 2 <= accumulating:
            segment["accumulating"], total = True, total + segment["length"]
    return cf.Network.from_dict(model)


def binary_tree(levels, steps, accumulating, load):
    """2^levels sources of `steps` batches each. `load` is the input over the sorter's rate."""
    random, sources = np.random.default_rng(levels), 2**levels
    net = cf.Network(resolution=0).sink("sorter", rate=10 * sources / load)
    for node in range(1, 2 * sources):
        density = sources / 2 ** (node.bit_length() - 1)
        to = f"s{node // 2}" if node > 1 else "sorter"
        shape = {"length": random.uniform(20, 60), "speed": 25, "density": density}
        net.segment(f"s{node}", accumulating=accumulating, to=to, **shape)
        if node >= sources:
            starts = np.sort(random.uniform(0, 4 * steps, steps))
            schedule = np.column_stack([starts, random.uniform(0, 20, steps)]).tolist()
            net.source(f"in{node}", schedule=schedule, until=4 * steps, to=f"s{node}")
    return net
