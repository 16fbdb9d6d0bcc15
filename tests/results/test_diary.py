"""`simulate --follow`, and the refusal of tables that would not fit."""

import pytest

import conveyorfluid as cf
from conveyorfluid.engines import memory
from support import SORTING, WORK, cli


def bench():
    """Two items arrive at 1, and a packer who comes at 5 takes 2 over each."""
    net = cf.Network().source("in", schedule=[[0, 1], [1.5, 0]], batch=2, buffer=2, to="lane")
    net.segment("lane", length=10, speed=10, density=1, accumulating=True, to="pack")
    net.crew("packers", size=[[5, 1]]).sink("out", rate=0.25)
    return net.station("pack", time=2, crew="packers", to="out")


def test_a_diary_says_where_an_item_went_and_what_it_waited_for():
    rows = cf.simulate(bench(), follow=1).diary.select("time", "wait", "event").rows()
    wanted = [
        (1, None, "arrives at in"),
        (1, 0.1, "waits for room in lane"),
        (1.1, None, "enters lane"),
        (2.1, 4.9, "waits for room in pack"),
        (7, None, "enters pack"),
        (7, None, "work starts at pack"),
        (9, None, "work ends at pack"),
        (9, 2, "waits for the rate of out"),
        (11, None, "enters out"),
        (11, None, "is delivered at out"),
    ]
    assert rows == [pytest.approx(row) for row in wanted]
    first = cf.simulate(bench(), follow=0).diary.drop_nulls("wait")
    assert first.rows() == [(2, 3, "pack", "waits for a person at pack")]


def test_the_command_follows_a_bag_through_the_store():
    found = cli("simulate", WORK / "flights.toml", "--follow", 0, "--json").json["diary"]
    events = [each["event"] for each in found]
    assert events.index("is kept in early, as its departure has no chute") < events.index(
        "its order or departure gets chute1"
    )
    assert found[-1]["time"] == pytest.approx(8.640186103)
    assert "is delivered at chute1" in cli("simulate", WORK / "flights.toml", "--follow", 0).out


def test_an_item_is_found_by_its_id_in_a_log(tmp_path):
    (tmp_path / "log.csv").write_text("Time (s),Code\n0,7\n60,0\n120,A9\n")
    log = {"file": str(tmp_path / "log.csv"), "time": "Time (s)", "id": "Code"}
    net = cf.Network().source("in", log=log, to="out").sink("out")
    assert cf.simulate(net, keep_items=True).items["id"].to_list() == ["7", "0", "A9"]
    assert [cf.simulate(net, follow=it).diary["time"][0] for it in ("A9", 0, 2)] == [2, 1, 2]
    with pytest.raises(cf.InputError, match=r"follow: no item has the id or number 'B1'.* has 3"):
        cf.simulate(net, follow="B1")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"keep_items": True}, "table of items"),
        ({"interval": "1 s", "throughput_of": "*"}, "series"),
    ],
)
def test_tables_that_would_not_fit_are_refused_after_one_replication(options, words, monkeypatch):
    monkeypatch.setattr(memory, "_room", lambda: 4e9)
    done = []
    with pytest.raises(cf.InputError, match=f"replications: the {words} .* Ask for at most"):
        cf.simulate(
            cf.load(SORTING / "hub.toml"),
            replications=2000,
            progress=lambda *it: done.append(it),
            **options,
        )
    assert done == []
