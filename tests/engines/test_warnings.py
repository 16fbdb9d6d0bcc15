"""What `check` warns of in a model that is valid."""

import re

import pytest

import conveyorfluid as cf
from conveyorfluid import examples
from conveyorfluid.engines.warnings import warnings
from support_work import BENCH, LOOP, MADE, WAVES, changed

PAIR = {
    "horizon": 60,
    "sources": {"in": {"rate": 3, "to": "split"}},
    "junctions": {"split": {"to": ["fast", "slow"], "diverge": {"logic": "emptiest"}}},
    "stations": {"fast": {"time": 0.4, "to": "out"}, "slow": {"time": 1, "to": "out"}},
    "sinks": {"out": {}},
}
CHANCE = {"logic": "chance", "weights": {"fast": "50%", "slow": "50%"}}
CREWED = {"sinks/out": {"rate": 2.5, "crew": "fitters"}, "stations/mend/crew": None}


@pytest.mark.parametrize(
    ("model", "changes", "words"),
    [
        (BENCH, {"stations/test/time": 0.6}, "stations.test: its work takes 1.2 places"),
        (
            BENCH,
            {"stations/test": {**BENCH["stations"]["test"], "time": 0.4, "then": {"test": 0.25}}},
            "stations.test: its work takes 1.07 places",
        ),
        (
            BENCH,
            {"stations/mend/time": 6, "stations/mend/places": 2},
            "fitters: its work takes 1.2 people",
        ),
        (BENCH, {"period": 10, "crews/fitters/size": [[0, 1], [3, 0]]}, "0.4 people .* has 0.3,"),
        (BENCH, CREWED | {"crews/fitters/size": [[0, 1], [30, 0]]}, "0.8 people .* has 0.5,"),
        (PAIR, {"sources/in/rate": 3.6}, "stations.fast: with 'slow', its work takes 2.06 places"),
        (PAIR, {"junctions/split/diverge": CHANCE}, "stations.slow: its work takes 1.5 places"),
        (
            PAIR,
            {"junctions/split/diverge": CHANCE | {"weights": {"slow": 0.1}}, "sources/in/rate": 1},
            "'fast' has no weight, so it gets 1",
        ),
        (
            LOOP,
            {"departures": MADE, "sources/in/via": [{"at": "zone1", "time": 0.6}]},
            "zone1: .*1.2 places",
        ),
        (LOOP, {"waves": WAVES | {"orders": 21}}, "about 63 items, and 'loop' has 60 carriers"),
        (LOOP, {}, "chute1.dynamic: there is nothing to lend it to"),
        (
            BENCH,
            {"scenarios/s/down": {"feed": ["2 h", "3 h"]}},
            "starts at 120, and the run ends at 60",
        ),
        (BENCH, {"sinks/spare": {}}, "sinks.spare: no route leads to it"),
        (
            BENCH,
            {"sinks/out/accepts": ["LHR", "CDG"], "sources/in/destinations": "LHR"},
            "no item has the destination 'CDG'\\.",
        ),
        (BENCH, {"crews/spare": {"size": 1}}, "crews.spare: has no work"),
    ],
)
def test_each_warning(model, changes, words):
    (warning,) = warnings(changed(model, changes))
    assert re.search(words, warning), warning


def test_sound_models_get_none():
    # An even split would overload the slow station, but the items do not split evenly.
    sound = [changed(BENCH), changed(PAIR), changed(LOOP, {"waves": WAVES, "horizon": None})]
    for net in [*sound, *map(cf.example, examples.SUMMARIES)]:
        assert warnings(net) == []
