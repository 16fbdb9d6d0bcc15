"""Seeded random networks with stations, crews, choices, detours, orders and departures."""

import itertools

import conveyorfluid as cf
from networks import HORIZON, Maker

# No job, with the walk to it, takes longer.
LONGEST_JOB = 0.5


class WorkMaker(Maker):
    def __init__(self, seed, tidy, draws):
        """Without `draws`, this adds nothing that is random."""
        super().__init__(seed, tidy)
        self.model["stations"], self.tables, self.draws = {}, {}, draws

    def job(self):
        time = self.number(0.03125, 0.0625, 0.125)
        spread = {"distribution": "uniform", "low": 0, "high": 2 * time}
        return spread if self.draws and self.chance(0.5) else time

    def station(self, **keys):
        size = {"places": self.random.randint(1, 3), "buffer": self.random.choice([0, 0, 2])}
        return self.add("stations", **{"time": self.job(), **size, **keys})

    def after(self, name):
        found = [name]
        for each in found:
            table = self.element(each)
            onward = [*table.get("to", ()), *table.get("exits", ())]
            found += [it for it in onward if it not in found and it != table.get("reject")]
        return found[1:]

    def add_stations(self):
        """In the place of some junctions, under their names."""
        for name in [name for name in self.model["junctions"] if self.chance(0.6)]:
            keys = self.model["junctions"].pop(name)
            station = self.model["stations"].pop(self.station())
            self.model["stations"][name] = station | {k: v for k, v in keys.items() if k != "rate"}

    def add_stops(self):
        stations = self.model["stations"]
        for name, table in self.model["sources"].items():
            if (ahead := [it for it in self.after(name) if it in stations]) and self.chance(0.7):
                ahead = [it for it in ahead if not stations[it].get("store")]
                if self.draws and self.chance(0.3):
                    table["via"] = dict.fromkeys(ahead[:3], 0.5)
                else:
                    table["via"] = [it for it in ahead if self.chance(0.6)] or ahead[:1]
        for name, table in stations.items():
            ends = [it for it in self.after(name) if it in stations or it in self.model["sinks"]]
            ends = [it for it in ends if not {"store", "dynamic"} & self.element(it).keys()]
            if ends and self.draws and "store" not in table and self.chance(0.3):
                table["then"] = {self.random.choice(ends): 0.25}

    def add_crews(self):
        size = self.random.randint(1, 4)
        shifts = [[0, size], [self.number(4, 8), 0], [10, 1], [self.number(12, 16), size + 1]]
        size = shifts + [[18, 0]] * self.chance(0.1) if self.chance(0.5) else size
        self.tables["crews"] = {"crew": {"size": size, "walk": self.number(0, 0.03125, 0.125)}}
        for kind in ("stations", "sinks", "segments"):
            for table in self.model[kind].values():
                has_work = "time" in table or "rate" in table or "pack_time" in table
                if has_work and self.chance(0.5):
                    table["crew"] = "crew"
                if "breakdowns" in table and self.chance(0.3):
                    table["breakdowns"]["crew"] = "crew"

    def add_choices(self):
        for kind in ("junctions", "stations"):
            for table in self.model[kind].values():
                if len(table["to"]) > 1 and self.chance(0.6):
                    blocked = self.random.choice(["wait", "next"])
                    by_chance = self.routing(table["to"], ["chance"])
                    emptiest = {"logic": "emptiest", "blocked": blocked}
                    table["diverge"] = by_chance if self.draws and self.chance(0.4) else emptiest
        for table in self.model.get("sorters", {}).values():
            if self.chance(0.4):
                table["choice"] = "emptiest"

    def add_detours(self):
        if self.chance(0.5):
            self.tables["reroute_after"] = self.number(0, 0.25, 1)
        names = [name for kind in ("segments", "stations", "sinks") for name in self.model[kind]]
        spans = {self.random.choice(names): [self.number(2, 4), self.number(6, 12)] for _ in "ab"}
        self.tables["scenarios"] = {"outage": {"down": spans}}

    def hall(self):
        """Sources feed a sorter with dynamic chutes, and some stations that lead back onto it."""
        sources = [self.add("sources", rate=self.number(4, 8), buffer=5) for _ in "ab"]
        feeders = [self.link(source, self.segment(True)) for source in sources]
        chutes = [self.add("sinks", dynamic=True) for _ in range(self.random.randint(1, 4))]
        stations = [self.station() for _ in range(self.random.randint(0, 2))]
        other = self.add("sinks")
        if self.chance(0.5):
            size = {"distribution": "uniform", "low": 1, "high": 5}
            orders, release = self.random.randint(2, 8), self.number(0.5, 0.75, 1)
            waves = {"count": 3, "orders": orders, "size": size, "release": release}
            self.tables["waves"] = waves | {"sources": sources}
            chute_keys = {"pack_time": self.job()}
        else:
            times = {f"flight{it}": self.number(8, 12, 16, 20) for it in range(5)}
            ahead = {"distribution": "uniform", "low": 0.5, "high": 8}
            self.tables["departures"] = {"times": times, "opens": self.number(3, 6), "closes": 1}
            self.tables["departures"] |= {"missed": other, "items": 20, "ahead": ahead}
            self.tables["departures"]["sources"] = sources
            for source in sources:
                del self.element(source)["rate"]
            stations += [self.add("stations", store=True, places=20)] * self.chance(0.7)
            chute_keys = {"rate": self.number(5, 10), "buffer": self.random.choice([0, 4])}
        for chute in chutes:
            self.element(chute).update(chute_keys)
        self.hall_sorter(feeders, stations, [*chutes, other])

    def hall_sorter(self, feeders, stations, sinks):
        length = self.number(10, 20, 40)
        feeders += [self.link(station, self.segment(True)) for station in stations]
        exits = {it: length * self.number(0.25, 0.5, 0.75) for it in (*stations, *sinks)}
        table = {"length": length, "speed": 40, "exits": exits}
        self.model["sorters"] = {"sorter": table}
        if self.chance(0.6):
            inducts = {it: length * self.number(0, 0.125, 0.875) for it in feeders}
            allocation = self.random.choice(["first", "fair"])
            table |= {"type": "loop", "pitch": 1, "inducts": inducts, "allocation": allocation}
        else:
            feeders.append(self.segment(True))
            table |= {"type": "line", "density": 1, "to": feeders[-1:]}
        for feeder in feeders:
            self.link(feeder, "sorter")
        if self.chance(0.3):
            table |= {"read_rate": 0.8, "max_laps": 6, "reject": self.add("sinks")}
            exits[table["reject"]] = length * 0.8


def work_network(seed, draws=True):
    """A valid network, which may have the scenario "outage". A third have dynamic chutes."""
    for attempt in itertools.count():
        maker = WorkMaker(f"work {seed}.{attempt}", seed % 2, draws)
        if draws and seed % 3 == 0:
            maker.hall()
        else:
            maker.build(maker.chance(0.5), 0.15, maker.chance(0.3))
            if draws and maker.chance(0.4):
                maker.add_sorter()
            if draws:
                maker.add_cartons()
            maker.add_stations()
            for table in maker.model["sources"].values():
                table |= {"batch": 3} if maker.chance(0.2) else {}
        steps = [maker.add_stops, *[maker.add_controls] * draws, maker.add_crews]
        for step in (*steps, maker.add_choices, maker.add_detours):
            if maker.chance(0.6):
                step()
        settings = {"horizon": HORIZON} if seed % 4 < 2 else {}
        try:
            net = cf.Network.from_dict(settings | maker.tables | maker.model)
            net.check()
        except cf.InputError:  # Many random stops are out of reach.
            if attempt > 50:
                raise
        else:
            return net
