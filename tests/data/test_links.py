"""Lists of links, as tables and as graphs."""

import networkx as nx
import pytest

import conveyorfluid as cf
from support import ROOT, cli

USUAL = {"speed": "1 m/s", "item_length": 0.5, "rate": 30}
EXPECTED = (
    cf.Network(480)
    .source("dock", to="dock-scan", rate=30)
    .segment("dock-scan", to="scan", length=20, speed=60, item_length=0.5)
    .segment("scan-chute1", to="chute1", length=15, speed=60, item_length=0.5)
    .segment("scan-chute2", to="chute2", length=25, speed=60, item_length=0.5)
    .junction("scan", to=["scan-chute1", "scan-chute2"])
    .sink("chute1")
    .sink("chute2")
)
ENDS = ["dock,scan", "scan,chute1", "scan,chute2"]


@pytest.fixture
def links(tmp_path):
    def read(header, *rows, defaults=USUAL, **options):
        (tmp_path / "links.csv").write_text("\n".join([header, *rows]))
        return cf.import_layout(tmp_path / "links.csv", defaults=defaults, **options)

    return read


def test_the_command(tmp_path):
    table = ROOT / "tests" / "data" / "faults" / "links.csv"
    options = ["--default", "speed=1 m/s", "--default", "item_length=0.5", "--set", "dock.rate=30"]
    assert cli("import", table, *options, "--out", tmp_path / "m.toml").code == 0
    assert cf.load(tmp_path / "m.toml") == EXPECTED


@pytest.mark.parametrize(
    ("header", "cells", "columns"),
    [
        ("Source,Target,Distance (cm)", ["2000", "1500", "25 m"], {}),
        ("from_node,to_node,travel_time_s,speed", ["20,60", "15,60", "25,60"], {}),
        ("Start,End,Length,Time", ["20,0:00:20", "15,0.25", "25,25 s"], {}),
        ("A,B,Weg (mm),Time", ["2e4,1", "15000,2", "25000,3"],
         {"from": "a", "to": "b", "length": "Weg", "ignore": "Time"}),
        ("From,To,weight", ["20", "15", "25"], {"travel_time": "weight (s)"}),
    ],
)  # fmt: skip
def test_forms_of_a_list(links, header, cells, columns):
    rows = [f"{ends},{cell}" for ends, cell in zip(ENDS, cells, strict=True)]
    assert links(header, *rows, "Total,,60", columns=columns) == EXPECTED


def test_a_graph():
    graph = nx.DiGraph([("dock", "scan", {"length": 20})])
    graph.add_edge("scan", "chute1", travel_time="15 s")
    graph.add_edge("scan", "chute2", length="2500 cm", speed=60)
    assert cf.from_networkx(graph, defaults=USUAL) == EXPECTED
    with pytest.raises(cf.InputError, match="DiGraph"):
        cf.from_networkx(graph.to_undirected())


def test_numbered_links_parallel_links_and_direct_ones(links):
    net = links("id,from,to,length", "1,1,2.0,5", "2,2,3,5", "3,2,3,6", "4,3,4,0")
    assert list(net.segments) == ["link 1", "link 2", "link 3", "link 4"][:3]
    assert [each.to for each in net.junctions.values()] == [("link 2", "link 3"), ("4",)]


def test_a_rate_gives_the_spacing(links):
    belt = links("from,to,length,speed,rate (/h)", "a,b,9,50,1500").segments["a-b"]
    assert belt.speed * belt.max_density == 25


def test_a_ring_needs_its_entrances_and_exits_named(links):
    ring = "from,to,length", "a,b,5", "b,c,5", "c,a,5"
    with pytest.raises(cf.InputError, match=r"where items enter.*--source"):
        links(*ring)
    net = links(*ring, sources="a", sinks=["c"])
    assert (net.sources["a in"].to, net.junctions["c"].to) == (("a",), ("c-a", "c out"))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,Scan,5", "scan,b,5"], "line 3: 'scan' and 'Scan' look like one place"),
        (["a,b,5", "b,,5"], "line 3: from and to: one is empty"),
        (["a,b,5", "b,c,-5"], "line 3: segments.b-c.length"),
        (["a,b,5", "b,c,"], "1 segment has no length: 'b-c'"),
    ],
)
def test_mistakes(links, rows, message):
    with pytest.raises(cf.InputError, match=message):
        links("from,to,length", *rows)
