"""Small models with stations, crews, orders and departures, to be changed by a test."""

import copy

import conveyorfluid as cf

LANE = {"length": 10, "speed": 50, "density": 1, "accumulating": True}
# A test, after which one in ten is mended and tested again.
BENCH = {
    "horizon": 60,
    "sources": {"in": {"rate": 2, "to": "feed"}},
    "segments": {"feed": {**LANE, "to": "test"}, "back": {**LANE, "to": "test"}},
    "stations": {
        "test": {"time": "12 s", "then": {"mend": "10%"}, "to": ["out", "mend"]},
        "mend": {"time": 2, "crew": "fitters", "to": "back"},
    },
    "sinks": {"out": {}},
    "crews": {"fitters": {"size": 1}},
}
# Three zones and four dynamic chutes round a loop.
LOOP = {
    "horizon": 600,
    "sources": {"in": {"rate": 2, "to": "feed"}},
    "segments": {"feed": {**LANE, "to": "loop"}, "back{1..3}": {**LANE, "to": "loop"}},
    "stations": {"zone{1..3}": {"time": 0.1, "to": "back{n}"}},
    "sorters": {
        "loop": {
            "type": "loop",
            "length": 60,
            "speed": 100,
            "pitch": 1,
            "inducts": {"feed": 0, "back{1..3}": [6, 11, 16]},
            "exits": {"zone{1..3}": [5, 10, 15], "chute{1..4}": [30, 35, 40, 45], "late": 50},
        }
    },
    "sinks": {"chute{1..4}": {"dynamic": True}, "late": {}},
}
WAVES = {"count": 2, "orders": 4, "size": 3, "sources": "in"}
FLIGHTS = {"times": {"XY1": "2 h", "XY2": "02:30"}, "opens": 60, "closes": 10, "missed": "late"}
MADE = FLIGHTS | {"items": 50, "ahead": 40, "sources": "in"}


def changed(model, changes=None):
    """`changes` maps paths such as "sinks/out/rate" to values. None removes a key."""
    data = copy.deepcopy(model)
    for path, value in (changes or {}).items():
        *parents, key = path.split("/")
        table = data
        for parent in parents:
            table = table.setdefault(parent, {})
        table[key] = copy.deepcopy(value)
        if value is None:
            del table[key]
    return cf.Network.from_dict(data)
