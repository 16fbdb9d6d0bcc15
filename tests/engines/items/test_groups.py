"""Orders, waves and departures, and the dynamic chutes that are lent to them."""

import polars as pl
import pytest

import conveyorfluid as cf
from conveyorfluid.results.result import readings_of
from support import REAL, WORK, cli, needs_real


def sorter(chutes, carriers=20, horizon=None, exits=(), rate=10, **chute):
    """A loop that a lap of two minutes takes round."""
    net = cf.Network(horizon).source(
        "pick", **({"rate": rate} if rate else {}), buffer=50, to="loop"
    )
    exits = {f"chute{n}": 4 + n for n in range(1, chutes + 1)} | dict(exits)
    inducts = {"pick": 0} | ({"early": 3} if "early" in exits else {})
    net.sorter(
        "loop", type="loop", length=20, speed=10, pitch=20 / carriers, inducts=inducts, exits=exits
    )
    return net.sink(f"chute{{1..{chutes}}}" if chutes > 1 else "chute1", dynamic=True, **chute)


def waves(net, **keys):
    net.waves = {"count": 2, "orders": 2, "size": 3, "sources": ["pick"]} | keys
    return net


def test_the_measures_of_orders_follow_from_the_expected_items():
    items = pl.read_csv(WORK / "orders_expected.csv").with_columns(
        pl.read_csv(WORK / "orders.csv")["Order"]
    )
    spans = items.group_by("Order").agg(span=pl.col("delivered").max() - pl.col("arrived").min())[
        "span"
    ]
    result = cf.simulate(cf.load(WORK / "orders.toml"), keep_items=True)
    assert result.items["order"].to_list() == items["Order"].to_list()
    assert (result.orders, result.order_time_mean) == (len(spans), pytest.approx(spans.mean()))
    assert result.order_time_p95 == pytest.approx(spans.sort()[-(-95 * len(spans) // 100) - 1])


@pytest.mark.parametrize("demand", [0.5, 2.5])
def test_demand_thins_or_repeats_a_logs_whole_orders(demand):
    net = cf.load(WORK / "orders.toml")
    net.scenarios = {"other": {"demand": demand}}
    sizes = dict(pl.read_csv(WORK / "orders.csv")["Order"].value_counts().rows())
    found = cf.simulate(net, scenario="other", keep_items=True).items["order"].value_counts().rows()
    assert all(size == sizes[name.split(" #")[0]] for name, size in found)
    assert len(found) == pytest.approx(demand * len(sizes), abs=2)


def test_the_next_wave_starts_when_its_share_of_the_last_is_sorted():
    # Items board every 0.1 from 0.1, and all reach the one chute 0.5 later.
    net = waves(sorter(1, pack_time=1), orders=1, size=4, release=0.5)
    result = cf.simulate(net, replications=1, keep_items=True)
    assert result.items["order"].to_list() == ["1-1"] * 4 + ["2-1"] * 4
    assert result.items["arrived"][4] == pytest.approx(0.7)
    # The second order finds the chute taken, and goes round once.
    assert result.items["delivered"].to_list() == pytest.approx([1.9] * 4 + [4.5] * 4)
    assert result.wave_time == pytest.approx((1.9 + 3.8) / 2)


def test_a_waves_sources_wait_where_others_would_lose_and_demand_scales_its_orders():
    net = waves(sorter(6, rate=1000), size=40, orders=3)
    net.scenarios = {"peak": {"demand": 2}}
    result = cf.simulate(net, scenario="peak", replications=2)
    assert (result.mean("lost"), result.mean("delivered"), result.mean("orders")) == (0, 480, 12)


def test_one_packer_packs_one_order_at_a_time():
    net = waves(sorter(2, pack_time=5, crew="packers"), count=1, size=1).crew(
        "packers", size=1, walk=1
    )
    items = cf.simulate(net, replications=1, keep_items=True).items
    assert items["delivered"].to_list() == pytest.approx([0.6 + 6, 0.6 + 12])


def line_with_return(horizon):
    net = cf.Network(horizon).source("pick", rate=10, to="on").sink("chute1", dynamic=True)
    net.junction("on", to="loop", merge={"logic": "priority", "priorities": {"back": 1, "pick": 2}})
    net.sorter("loop", type="line", length=3, speed=10, density=1, exits={"chute1": 2}, to="back")
    return net.segment("back", length=2, speed=10, density=1, accumulating=True, to="on")


@pytest.mark.parametrize("horizon", [None, 60])
@pytest.mark.parametrize("layout", [lambda horizon: sorter(1, 5, horizon), line_with_return])
def test_a_loop_full_of_orders_without_a_chute_is_a_gridlock(layout, horizon):
    result = cf.simulate(waves(layout(horizon), orders=30, size=8), replications=2)
    assert result.gridlocked.all()
    assert "belong to orders that can get no chute" in " ".join(result.notes)


def test_a_locked_loop_is_given_up_though_shifts_repeat_for_ever():
    net = waves(sorter(1, 5, pack_time=1, crew="packers"), orders=30, size=8)
    net.crew("packers", size=[[0, 1], [480, 0]]).period = 1440
    assert cf.simulate(net, replications=1, max_events=100_000).gridlocked


def test_orders_that_merely_wait_for_a_chute_at_the_horizon_are_not_stranded():
    result = cf.simulate(waves(sorter(1, horizon=30, rate=0.2), size=9), replications=5)
    assert (result.remaining > 0).all()
    assert (result.gridlocked.any(), result.mean("stranded")) == (False, 0)


def airport(chutes=1, store=True, horizon=None, **keys):
    exits = {"late": 18} | ({"early": 2} if store else {})
    net = sorter(chutes, horizon=horizon, exits=exits, rate=None).sink("late")
    if store:
        net.station("early", store=True, places=50, to="loop")
    made = {"items": 4, "ahead": 25, "sources": ["pick"]}
    net.departures = (
        {"times": {"A": 30, "B": 34}, "opens": 10, "closes": 2, "missed": "late"} | made | keys
    )
    return net


def test_a_departure_waits_for_a_chute_and_its_items_wait_in_the_store():
    result = cf.simulate(airport(), keep_items=True, interval=5)
    assert result.departures["name", "offered", "missed", "chute_wait"].rows() == [
        ("A", 4, 0, 0),
        ("B", 4, 0, 4),
    ]
    # They leave the store in the order in which they came, at 20 and at 28.
    wanted = [start + 0.2 + 0.1 * n for start in (20, 28) for n in range(4)]
    assert result.items["delivered"].to_list() == pytest.approx(wanted)
    assert (result.mean("max_content", "early"), result.series["early.content"][2]) == (8, 8)
    (loans,) = readings_of(result).records["loans"]
    assert list(zip(*loans.values(), strict=True)) == [
        ("chute1", "A", 20, 28),
        ("chute1", "B", 28, 32),
    ]


@pytest.mark.parametrize("store", [True, False])
def test_items_that_wait_for_their_departure_to_open_are_no_gridlock(store):
    result = cf.simulate(airport(store=store, horizon=15, items=60))
    assert (result.gridlocked, result.mean("stranded"), result.delivered) == (False, 0, 0)


@pytest.mark.parametrize(
    ("keys", "reason", "missed"),
    [
        ({"ahead": 1}, "came_late", 8),
        ({"times": {"A": 30, "B": 30}}, "no_chute", 4),
        ({"items": 40, "ahead": 5.05, "times": {"A": 30}}, "held_up", 15),
    ],
)
def test_missed_items_end_at_their_sink_and_have_a_reason(keys, reason, missed):
    # In the last case one boards every 0.1 from 25, and must do so before 27.5.
    result = cf.simulate(airport(**keys), keep_items=True)
    assert (
        result.missed
        == result.departures[reason].sum()
        == result.mean("delivered", "late")
        == missed
    )
    assert (result.items["fate"] == "missed").sum() == missed
    assert result.late_fraction == result.missed_fraction


def test_a_limit_on_missed_items_counts_those_turned_away_at_the_source():
    net = airport(2, items=40).with_parameters({"pick.buffer": 10})
    net.limits = {"missed_fraction": {"at_most": "1%"}}
    result = cf.simulate(net)
    assert (result.missed, result.lost) == (0, 2 * 30 - 2)
    assert not cf.verify(net).passed


def test_a_scenario_scales_and_delays_departures_and_takes_a_chute_down():
    net = airport(2)
    net.scenarios = {"storm": {"demand": 1.5, "delay": {"A": 15}, "down": ["chute1"]}}
    result = cf.simulate(net, scenario="storm", keep_items=True)
    first = result.items.filter(destination="A")
    assert (len(first), first["arrived"][0], first["due"][0], first["sink"][0]) == (
        6,
        5,
        40,
        "chute2",
    )
    assert first["delivered"].min() == pytest.approx(35.3)


def test_a_departure_that_a_sink_accepts_uses_that_sink_from_when_it_opens():
    model = airport().to_dict()
    model["sinks"]["door"], model["sorters"]["loop"]["exits"]["door"] = {"accepts": ["B"]}, 13
    items = cf.simulate(cf.Network.from_dict(model), keep_items=True).items.filter(destination="B")
    assert (set(items["sink"]), items["delivered"].min()) == ({"door"}, pytest.approx(25))


@needs_real
def test_a_day_at_zurich_has_the_figures_that_follow_from_its_flight_plan(tmp_path):
    options = ("-n", 4, "--items-out", tmp_path / "bags.parquet", "--json")
    found = cli("simulate", REAL / "zurich.toml", *options).json
    assert (len(found["departures"]), found["offered"], found["remaining"]) == (373, 34_370, 0)
    ahead = pl.read_parquet(tmp_path / "bags.parquet")["due"]
    for share, wanted in (((ahead > 150).mean(), 0.1905), ((ahead < 20).mean(), 0.0036)):
        assert share == pytest.approx(wanted, abs=3 * (wanted * (1 - wanted) / len(ahead)) ** 0.5)
    # The count in the store is nearly Poisson.
    assert found["stations"]["early"]["max_content"] == pytest.approx(490, abs=3 * (490 / 4) ** 0.5)
    (loans,) = readings_of(
        cf.simulate(cf.load(REAL / "zurich.toml"), replications=1, keep_items=True)
    ).records["loans"]
    spans = list(zip(loans["start"], loans["end"], strict=True))
    assert max(sum(start <= at < start + 130 for start, _ in spans) for at, _ in spans) == 76
