"""Small design problems: five from files, and three of each of seven kinds.

The third problem of each kind is held out: no constant of the optimiser was chosen on it.
"""

import json
import random
from pathlib import Path

import conveyorfluid as cf

FOLDER = Path(__file__).parent / "problems"
OPTIMA = FOLDER / "optima.json"
BELT = {"accumulating": True, "speed": 40}
LOSS = {"loss_fraction": {"at_most": 0.01}}


def bursts(draw, mean, change):
    swing = draw(0.3, 0.5)
    rates = [mean * (1 - swing), mean * (1 + swing)]
    return {"rates": rates, "generator": [[-change, change], [change, -change]]}


def whole(low, high):
    return {"bounds": [low, high], "step": 1}


def lanes(draw):
    """Docks whose lanes merge into one packer, with limits on loss and on time."""
    dock = {"to": "lane{n}", "until": 60, "cv": 1, "buffer": 4, "mmfp": bursts(draw, 10, 0.5)}
    return {
        "horizon": 70,
        "sources": {"dock{1..2}": dock},
        "segments": {"lane{1..2}": {**BELT, "length": 20, "item_length": 0.7, "to": "pack"}},
        "sinks": {"pack": {"rate": 30, "cv": draw(0.3, 0.8)}},
        "limits": LOSS | {"sojourn_p95": {"at_most": draw(2.2, 3.5)}},
    }, {
        "pack.rate": ([15, 60], draw(1500, 2500)),
        "lane*.length": ([3, 90], draw(80, 250)),
        "dock*.buffer": (whole(1, 20), draw(150, 400)),
    }


def shoes(draw):
    """A shoe sorter with a return lane. More speed brings more items round again."""
    pack = {"to": "line", "until": 50, "cv": 0.7, "buffer": 6, "mmfp": bursts(draw, 18, 0.3)}
    pack["length"] = {"distribution": "uniform", "low": 0.3, "high": 0.8}
    exits = {"lane{1..3}": {"first": 6, "every": 5}}
    merge = {"logic": "priority", "priorities": {"back": 1, "line": 2}}
    return {
        "horizon": 60,
        "sources": {"pack": pack | {"destinations": ["door{1..3}"]}},
        "segments": {
            "line": {**BELT, "length": 20, "gap": 0.1, "to": "merge"},
            "back": {**BELT, "length": 25, "gap": 0.15, "to": "merge"},
            "lane{1..3}": {**BELT, "length": 8, "gap": 0.05, "to": "door{n}"},
        },
        "junctions": {"merge": {"merge": merge, "to": "shoes"}},
        "sorters": {
            "shoes": {"type": "line", "length": 22, "speed": 45, "gap": 0.35}
            | {"exits": exits, "to": "back"}
        },
        "sinks": {"door{1..3}": {"rate": draw(8.5, 10), "cv": 0.5}},
        "limits": LOSS | {"shoes.recirculated_fraction": {"at_most": draw(0.04, 0.09)}},
        "scenarios": {"swap": {"down": {"door2": [20, 23]}}},
    }, {
        "shoes.speed": ([18, 80], draw(1500, 2500)),
        "lane*.length": ([2, 40], draw(500, 1200)),
    }


def trays(draw):
    """A tray loop with a peak."""
    dock = {"to": "induct{n}", "until": 45, "cv": 1, "buffer": 8, "mmfp": bursts(draw, 11, 0.35)}
    loop = {"type": "loop", "length": 40, "speed": 35, "pitch": 0.8}
    loop["inducts"] = {"induct1": 0, "induct2": 20}
    return {
        "horizon": 55,
        "sources": {"dock{1..2}": dock | {"destinations": ["chute{1..5}"]}},
        "segments": {"induct{1..2}": {**BELT, "length": 15, "item_length": 0.6, "to": "trays"}},
        "sorters": {"trays": loop | {"exits": {"chute{1..5}": {"first": 6, "every": 7.5}}}},
        "sinks": {"chute{1..5}": {"rate": draw(7, 8.5), "cv": 0.6, "buffer": 5}},
        "limits": LOSS | {"trays.recirculated_fraction": {"at_most": draw(0.04, 0.1)}},
        "scenarios": {"peak": {"demand": 1.15}},
    }, {
        "trays.speed": ([14, 80], draw(2500, 4000)),
        "induct*.length": ([4, 80], draw(200, 450)),
        "chute*.buffer": (whole(1, 30), draw(200, 500)),
    }


def classes(draw):
    """Two machines from a catalogue, which break down, and of which one may be out."""
    desks = {"to": "belt", "cv": 1, "buffer": 10}
    desks["schedule"] = [[0, 6], [15, draw(15, 19)], [30, 8], [60, 0]]
    machine = {"rate": 20, "cv": 0.3, "breakdowns": {"mtbf": 20, "mttr": 0.7}, "to": "out"}
    belt = {"length": 40, "item_length": 1, "diverge": {"logic": "reroute"}}
    return {
        "horizon": 70,
        "sources": {"desks": desks},
        "segments": {"belt": {**BELT, **belt, "to": ["machine{1..2}"]}},
        "junctions": {"machine{1..2}": machine},
        "sinks": {"out": {}},
        "limits": LOSS | {"sojourn_p95": {"at_most": draw(5, 8)}},
        "scenarios": {"one_out": {"down": ["machine2"]}},
    }, {
        "belt.length": ([5, 200], draw(300, 900)),
        "machine*.rate": ({"values": [12, 16, 20, 25, 32]}, draw(1500, 3000)),
    }


def screening(draw):
    """How many scanners, and how long a queue before them?"""
    desks = {"to": "queue", "until": 50, "cv": 1, "buffer": 6, "mmfp": bursts(draw, 16, 0.3)}
    queue = {"speed": 60, "length": 20, "item_length": 1, "diverge": {"logic": "reroute"}}
    time = {"distribution": "lognormal", "mean": draw(0.2, 0.3), "sd": 0.1}
    return {
        "horizon": 60,
        "sources": {"desks": desks},
        "segments": {"queue": {**BELT, **queue, "to": ["scanner{1..12}"]}},
        "stations": {"scanner{1..12}": {"time": time, "to": "out"}},
        "sinks": {"out": {}},
        "limits": LOSS | {"sojourn_p95": {"at_most": draw(2.5, 4)}},
        "scenarios": {"one_out": {"down": ["scanner1"]}},
    }, {
        "queue.length": ([3, 120], draw(400, 1000)),
        "scanner*.count": ([2, 12], draw(15_000, 30_000)),
    }


def benches(draw):
    """Packing and checking share a crew. Every variable is a whole number."""
    feed = {"to": "pack", "until": 90, "cv": 1, "mmfp": bursts(draw, 6, 0.3)}
    work = {"crew": "staff", "places": 12, "buffer": 10}
    times = [
        {"distribution": "exponential", "mean": draw(*each)} for each in ((1, 1.5), (0.4, 0.8))
    ]
    return {
        "horizon": 105,
        "sources": {"feed": feed},
        "stations": {
            "pack": work | {"time": times[0], "to": "check"},
            "check": work | {"time": times[1], "to": "out"},
        },
        "crews": {"staff": {"size": 20}},
        "sinks": {"out": {}},
        "limits": LOSS | {"sojourn_p95": {"at_most": draw(7, 9)}},
    }, {
        "pack.buffer": ([0, 80], draw(150, 400)),
        "pack.places": ([4, 20], draw(1500, 3000)),
        "staff.size": ([6, 24], draw(5000, 8000)),
    }


def shifts(draw):
    """How many people on the early shift and on the late one?"""
    feed = {"to": "lane", "cv": 1, "buffer": 5}
    feed["schedule"] = [[0, draw(5, 8)], [40, draw(9, 13)], [80, 0]]
    time = {"distribution": "lognormal", "mean": draw(0.8, 1.2), "sd": 0.5}
    return {
        "horizon": 100,
        "sources": {"feed": feed},
        "segments": {"lane": {**BELT, "length": 20, "item_length": 0.8, "to": "pack"}},
        "stations": {"pack": {"time": time, "places": 24, "crew": "packers", "to": "out"}},
        "crews": {"packers": {"size": [[0, 12], [40, 12]]}},
        "sinks": {"out": {}},
        "limits": LOSS | {"sojourn_p95": {"at_most": draw(4, 6)}},
    }, {
        "lane.length": ([3, 80], draw(150, 400)),
        "packers.size.0": ([2, 16], draw(4000, 5000)),
        "packers.size.1": ([4, 22], draw(5000, 6500)),
    }


KINDS = {kind.__name__: kind for kind in (lanes, shoes, trays, classes, screening, benches, shifts)}
GENERATED = [f"{kind}_{letter}" for kind in KINDS for letter in "abc"]
HELD_OUT = [name for name in GENERATED if name.endswith("c")]
GIVEN = sorted(path.stem for path in FOLDER.glob("*.toml"))


def problem(name):
    if name in GIVEN:
        return cf.load(FOLDER / f"{name}.toml")
    chance = random.Random(name)
    model, variables = KINDS[name[:-2]](lambda low, high: round(chance.uniform(low, high), 2))
    model["design"] = {
        "variables": {key: span for key, (span, _) in variables.items()},
        "cost": {key: price for key, (_, price) in variables.items()},
    }
    return cf.Network.from_dict({"format": 1, **model})


def optima():
    """The cost and design of each problem's optimum, right on its limits."""
    return json.loads(OPTIMA.read_text())
