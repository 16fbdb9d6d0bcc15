"""What `optimize` spends, what it says of its answer, and problems of many variables."""

import itertools

import pytest

import conveyorfluid as cf
from conveyorfluid.signoff.observations import Observer
from support import ROOT, case, cli


def queue(**design):
    """M/D/1/5 loses 6.436% at load 0.9, so that is the limit of a rate of 1."""
    net = cf.Network(150, warmup=30).source("in", rate=0.9, cv=1, buffer=4, to="out")
    net.sink("out", rate=1.5)
    net.design = {"variables": {"out.rate": [0.5, 3]}, "cost": {"out.rate": 100}, **design}
    net.limits = {"loss_fraction": {"at_most": 0.06436}}
    return net


def test_a_wider_tolerance_takes_fewer_runs_and_leaves_a_wider_margin():
    loose, usual = (cf.optimize(queue(), tolerance=each, seed=2) for each in ("4%", "1%"))
    assert loose.confirmed and usual.confirmed
    assert 3 * loose.runs < usual.runs
    assert usual.margin_cost < loose.margin_cost
    assert 100 < usual.cost < 102
    assert 100 < loose.cost < 108
    assert usual.cost - usual.margin_cost == pytest.approx(100, abs=1)


def test_runs_counts_every_replication_of_every_scenario(monkeypatch):
    counts, observe = [], Observer.observe

    def counting(self, jobs, limits):
        counts.extend(len(runs) for _, runs in jobs)
        return observe(self, jobs, limits)

    monkeypatch.setattr(Observer, "observe", counting)
    net = queue()
    net.scenarios = {"quiet": {"demand": 0.5}}
    best = cf.optimize(net, tolerance="2%")
    assert best.runs == sum(counts) == best.to_dict()["runs"]
    # The scenario with room to spare is checked on far fewer.
    base, quiet = (check.replications for check in best.validation.checks)
    assert 3 * quiet < base


@pytest.mark.parametrize("method", ["trust-region", "enumeration"])
def test_an_undecided_design_is_not_called_optimal(method):
    grid = {"out.rate": 0.05} if method == "enumeration" else None
    best = cf.optimize(queue(), method=method, grid=grid, replications=20, validation=3)
    assert [check.verdict for check in best.validation.checks] == ["undecided"]
    assert (best.status, best.confirmed, best.to_dict()["confirmed"]) == ("optimal", False, False)
    assert "optimal" not in str(best) and "cheapest" not in best.headline


def test_a_time_limit_gives_a_good_design(monkeypatch):
    # A clock on which each run takes a millisecond, so that the limit is 800 runs.
    ticks, observe = [0], Observer.observe

    def ticking(self, jobs, limits):
        ticks[0] += sum(len(runs) for _, runs in jobs)
        return observe(self, jobs, limits)

    monkeypatch.setattr(Observer, "observe", ticking)
    monkeypatch.setattr("time.perf_counter", lambda: ticks[0] / 1000)
    best = cf.optimize(queue(), time_limit=0.8, threads=1)
    assert (best.status, best.validation.holds) == ("time_limit", True)
    assert best.runs <= 800
    assert 100 < best.cost < 106


def machines():
    net = cf.Network(100).source("in", rate=10, destinations=["a"], to="split")
    net.junction("split", to=["m1", "m2", "m3"]).junction("m{1..3}", rate=20, to="a").sink("a")
    net.limits, net.scenarios = {"loss_fraction": {"at_most": 0.1}}, {"peak": {"demand": 1.2}}
    net.design = {"variables": {"m*.rate": [1, 30]}, "cost": {"m*.rate": 1}}
    return net


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ((), 10.8 / 3),
        (("--each-down", "m*"), 9 / 2),
        (("--each-down", "m*", "--each-down-in", "*"), 10.8 / 2),
    ],
)
def test_each_down(tmp_path, options, rate):
    machines().save(tmp_path / "m.toml")
    found = cli("optimize", tmp_path / "m.toml", "--engine", "fluid", "--json", *options).json
    assert found["design"]["m*.rate"] == pytest.approx(rate, rel=2e-3)


def test_a_failure_that_no_design_can_mend_is_refused():
    with pytest.raises(cf.InputError, match=r"each_down: split down: .* cannot reach 'a'"):
        cf.optimize(machines(), each_down="split")


def test_a_variable_of_which_more_is_not_always_better():
    # The lane loses 120 - length (1 - 30 / speed), and each item rides for length / speed.
    net = case("one_lane")
    net.design = {"variables": {"conveyor.length": [1, 390]}, "cost": {"conveyor.length": 1}}
    net.limits = {"lost": {"at_most": 80}, "mean_sojourn": {"at_most": 4}}
    best = cf.optimize(net.with_parameters({"conveyor.length": 380}))
    assert best.cost == pytest.approx(100, rel=2e-3)


@pytest.mark.parametrize("scenarios", [{}, {"quiet": {"demand": 0.5}}], ids=["exact", "paired"])
def test_many_variables(scenarios):
    # Each lane is offered 100 items while its exit is shut, and holds 2 for each metre. So the
    # cheapest lanes take all that they can, and the next takes the rest.
    net = cf.Network(20).source("in{1..10}", schedule=[[0, 10], [10, 0]], to="lane{n}")
    net.segment("lane{1..10}", length=20, speed=90, density=2, accumulating=True, to="out{n}")
    net.sink("out{1..10}", schedule=[[0, 0], [10, 50]])
    names = [f"lane{number}.length" for number in range(1, 11)]
    prices = dict(zip(names, itertools.count(1)))
    net.design = {"max_loss": 0.65, "variables": dict.fromkeys(names, (5, 40)), "cost": prices}
    net.scenarios = scenarios
    best = cf.optimize(net, tolerance="2%")
    lengths = [40, 40, 40, 25, 5, 5, 5, 5, 5, 5]
    assert best.confirmed
    assert best.cost == pytest.approx(sum(map(int.__mul__, lengths, prices.values())), rel=0.02)


@pytest.mark.parametrize("tolerance", [0, 5, "lots"])
def test_a_bad_tolerance(tolerance):
    with pytest.raises(cf.InputError, match="tolerance: "):
        cf.optimize(queue(), tolerance=tolerance)


def test_a_loop_that_locks_on_some_days():
    model = cf.load(ROOT / "tests/signoff/faults/gridlock.toml").to_dict()
    model["sources"]["in"] |= {"cv": 1, "schedule": [[0, 13], [30, 0]]}
    for belt in model["segments"].values():
        belt["accumulating"] = True
    model["limits"] = {"loss_fraction": {"at_most": "0.5%"}}
    model["design"] = {"variables": {"r*.length": [1, 60]}, "cost": {"r*.length": 1}}
    net = cf.Network.from_dict(model)
    best = cf.optimize(net)
    assert best.confirmed
    locked = [
        cf.simulate(net.with_parameters({"r*.length": length}), replications=500, seed=5)
        for length in (best.design["r*.length"], best.design["r*.length"] / 2)
    ]
    assert locked[0].gridlocked.mean() <= 0.01 < locked[1].gridlocked.mean()


def test_a_stop_keeps_the_cheapest_design_that_held():
    def press(row):
        if row["holds"] and row["cost"] < 150:
            held.append(row["cost"])
            raise KeyboardInterrupt

    held = []
    best = cf.optimize(queue(), progress=press)
    assert (best.status, best.cost <= held[0]) == ("interrupted", True)
