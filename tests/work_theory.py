"""Systems with stations whose answers are known, for the tests and the benchmarks."""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import conveyorfluid as cf

ENDLESS = 10**6


def work(mean=1.0):
    return {"distribution": "exponential", "mean": mean}


def poisson(rate, horizon, to, **keys):
    net = cf.Network(horizon, warmup=horizon / 50).sink("out")
    return net.source("in", rate=rate, cv=1, buffer=ENDLESS, to=to, **keys)


def three_places():
    net = poisson(2.4, 40_000, "a")
    return net.station("a", time=work(), places=3, buffer=ENDLESS, to="out")


def in_a_row(count):
    net = cf.Network(6000, warmup=100).source("in", rate=3, buffer=20, to="s0").sink("out")
    for at in range(count):
        net.station(f"s{at}", time=work(), to=f"s{at + 1}" if at + 1 < count else "out")
    return net


def rework():
    net = poisson(0.5, 110_000, "a").junction("back", to="a")
    return net.station("a", time=work(), buffer=ENDLESS, then={"a": 0.25}, to=["back", "out"])


def machines():
    net = cf.Network(300_000, warmup=3000).crew("fitters", size=1)
    stop = {"mtbf": 300, "mttr": 30, "crew": "fitters"}
    net.source("in{1..10}", rate=0, to="m{n}").sink("out")
    return net.station("m{1..10}", time=1, breakdowns=stop, to="out")


def rossetti():
    """Section 8.4.2 of Rossetti's "Simulation Modeling using the Kotlin Simulation Library"."""
    net = poisson(1, 400_000, "lane1")
    for name, length, to in (("lane1", 70, "a"), ("lane2", 40, "b"), ("lane3", 60, "out")):
        net.segment(name, length=length, speed=30, item_length=1, accumulating=True, to=to)
    net.station("a", time=work(0.7), buffer=ENDLESS, to="lane2")
    return net.station("b", time=work(0.9), buffer=ENDLESS, to="lane3")


def emptier():
    net = poisson(1.6, 80_000, ["a", "b"], diverge={"logic": "emptiest"})
    return net.station("a", time=work(), buffer=ENDLESS, to="out").station(
        "b", time=work(), buffer=ENDLESS, to="out"
    )


def by_chance():
    net = poisson(
        1, 550_000, ["a", "out"], diverge={"logic": "chance", "weights": {"a": 3, "out": 7}}
    )
    return net.station("a", time=work(2.5), buffer=ENDLESS, to="end").sink("end")


def batches():
    return poisson(0.8, 700_000, "a", batch=5).station("a", time=work(), buffer=ENDLESS, to="out")


def uptime(result):
    return 1 - np.mean([result.values("down_fraction", f"m{n}") for n in range(1, 11)], axis=0)


class Form(NamedTuple):
    network: Callable
    wanted: float
    measure: Callable = lambda result: result.mean_sojourn
    slow: bool = False

    def estimate(self):
        """The mean of twenty replications, and its standard error."""
        values = self.measure(cf.simulate(self.network(), replications=20, seed=1, threads=1))
        return values.mean(), values.std(ddof=1) / len(values) ** 0.5


FORMS = {
    "M/M/3": Form(three_places, 2.0787),
    **{
        f"{count} in a row": Form(lambda n=count: in_a_row(n), wanted, lambda it: it.throughput)
        for count, wanted in {2: 0.6667, 3: 0.5641, 4: 0.5148, 5: 0.4858}.items()
    },
    "rework": Form(rework, 4.0),
    "one fitter": Form(machines, 0.7854, uptime),
    "Rossetti": Form(rossetti, 17.0, slow=True),
    "the emptier": Form(emptier, 2.9557),
    "by chance": Form(by_chance, 10.0, lambda it: it.values("mean_sojourn", "end")),
    "batches": Form(batches, 15.0),
}


class Stations(NamedTuple):
    """Poisson arrivals at rate 1 to the first, and each station's mean time, places and buffer.

    `chances` lead from each station to others, and the rest of its items leave. A new item that
    finds no room is lost, and any other keeps its place.
    """

    times: list[float]
    places: list[int]
    buffers: list[int]
    chances: list[dict[int, float]]

    def network(self, horizon):
        net = cf.Network(horizon, warmup=horizon / 10).source("in", rate=1, cv=1, to="to0")
        for at, onward in enumerate(self.chances):
            weights = {f"to{to}": chance for to, chance in onward.items()}
            weights |= {"out": 1 - sum(onward.values())} if sum(onward.values()) < 1 else {}
            split = {"diverge": {"logic": "chance", "weights": weights}} if len(weights) > 1 else {}
            size = {"places": self.places[at], "buffer": self.buffers[at]}
            net.station(f"s{at}", time=work(self.times[at]), **size, to=list(weights), **split)
            net.junction(f"to{at}", to=f"s{at}")
        return net.sink("out")

    def ours(self, replications, horizon):
        """The throughput and the mean time of each replication."""
        result = cf.simulate(self.network(horizon), replications=replications, threads=1)
        return np.column_stack([result.throughput, result.values("mean_sojourn", "out")])

    def by_ciw(self, replications, horizon):
        import ciw

        count, found = len(self.times), []
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1), *[None] * (count - 1)],
            service_distributions=[ciw.dists.Exponential(1 / time) for time in self.times],
            number_of_servers=self.places,
            # Our source has a place for one item.
            queue_capacities=[self.buffers[0] + 1, *self.buffers[1:]],
            routing=[[float(row.get(to, 0)) for to in range(count)] for row in self.chances],
        )
        for seed in range(replications):
            ciw.seed(seed)
            simulation = ciw.Simulation(network)
            simulation.simulate_until_max_time(horizon)
            trips = (each.data_records for each in simulation.nodes[-1].all_individuals)
            served = [
                (it[0].arrival_date, it[-1].exit_date)
                for it in trips
                if it[0].record_type == "service"
            ]
            times = [end - start for start, end in served if end > horizon / 10]
            found.append((len(times) / (0.9 * horizon), np.mean(times)))
        return np.array(found)


def random_stations(seed):
    """A tree of stations with small buffers. Rework goes back to the second, which has a large one.

    The shape keeps clear of two rules in which Ciw differs from a conveyor: there, blocked items
    go on in the order in which they were blocked, and may pass each other in a station.
    """
    draw = random.Random(seed)
    count = draw.randint(4, 6)
    parents = [None, 0, 1, *(draw.randrange(at) for at in range(3, count))]
    plan = Stations([], [], [], [])
    for at in range(count):
        onward = {to: draw.randint(1, 3) for to in range(count) if parents[to] == at}
        total = sum(onward.values()) + draw.randint(0, 1)
        chances = {to: (16 * weight // total) / 16 for to, weight in onward.items()}
        ancestor = at
        while ancestor > 1:
            ancestor = parents[ancestor]
        if ancestor == 1 and (at == 2 or draw.random() < 0.4):
            chances = {to: 0.75 * chance for to, chance in chances.items()} | {1: 0.25}
        has_one_way = chances.keys() <= {1} or list(chances.values()) == [1]
        plan.places.append(draw.randint(1, 3) if has_one_way else 1)
        plan.times.append(
            plan.places[-1] * draw.uniform(*((0.6, 1.2) if ancestor == 0 else (0.15, 0.4)))
        )
        plan.buffers.append(ENDLESS if at == 1 else draw.randint(0, 2))
        plan.chances.append(chances)
    return plan


def against_ciw(seed, replications, horizon):
    """Our throughput and mean time, Ciw's, and the standard errors of their differences."""
    plan = random_stations(seed)
    ours, theirs = plan.ours(200, horizon), plan.by_ciw(replications, horizon)
    error = ours.std(axis=0, ddof=1) * (1 / len(ours) + 1 / len(theirs)) ** 0.5
    return ours.mean(axis=0), theirs.mean(axis=0), error
