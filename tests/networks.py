"""Seeded random networks for the property tests and the soak."""

import itertools
import random

import conveyorfluid as cf

HORIZON = 30


class Maker:
    """`tidy` draws from a few round numbers, so that flows and event times tie."""

    def __init__(self, seed, tidy):
        self.random, self.tidy = random.Random(seed), tidy
        self.model = {"sources": {}, "segments": {}, "junctions": {}, "sinks": {}}

    def number(self, *choices):
        if self.tidy:
            return self.random.choice(choices)
        return self.random.uniform(min(choices), max(choices))

    def chance(self, share):
        return self.random.random() < share

    def schedule(self, rates, idle, last):
        steps, time = [], 0
        while time < 20:
            steps.append([time, 0 if self.chance(idle) else self.number(*rates)])
            time += self.number(1, 2, 4, 6)
        return [*steps, [time, last]]

    def add(self, kind, **fields):
        name = f"{kind[:3]}{sum(map(len, self.model.values()))}"
        self.model[kind][name] = fields if kind == "sinks" else {"to": [], **fields}
        return name

    def element(self, name):
        return next(tables[name] for tables in self.model.values() if name in tables)

    def link(self, tail, head):
        if head not in self.element(tail)["to"]:
            self.element(tail)["to"].append(head)
        return head

    def segment(self, accumulating=None):
        return self.add(
            "segments",
            length=self.number(10, 20, 40),
            speed=self.number(20, 40),
            density=self.number(1, 2),
            accumulating=self.chance(0.65) if accumulating is None else accumulating,
        )

    def onward(self, name, direct):
        return name if self.chance(direct) else self.link(name, self.segment())

    def feeders(self, name):
        tables = [table for kind in self.model.values() for table in kind.items()]
        return [other for other, table in tables if name in table.get("to", ())]

    def routing(self, members, logics):
        logic = self.random.choice(logics)
        if logic == "priority":
            return {"logic": logic, "priorities": {m: self.random.randint(1, 2) for m in members}}
        if logic == "time_sliced":
            slices = {member: self.number(0.5, 1, 2) for member in members}
            pause = self.number(0.125, 0.25) * self.chance(0.5)
            return {"logic": logic, "slices": slices, "changeover": pause}
        return {"logic": logic, "weights": {member: self.number(1, 2, 3) for member in members}}

    def build(self, loops, direct, slices, most=3):
        ends = []
        for _ in range(self.random.randint(1, most)):
            source = self.add("sources", schedule=self.schedule((10, 20, 40), 0.25, 0))
            if self.chance(0.25):
                self.element(source)["buffer"] = self.number(5, 10)
            ends.append(self.onward(source, direct))
        for _ in range(self.random.randint(1, most)):
            junction = self.add("junctions")
            for key, share, values in (("rate", 0.5, (20, 40, 60)), ("buffer", 0.3, (10, 20))):
                if self.chance(share):
                    self.element(junction)[key] = self.number(*values)
            self.random.shuffle(ends)
            for _ in range(self.random.randint(1, min(3, len(ends)))):
                self.link(ends.pop(), junction)
            ends += [self.onward(junction, direct) for _ in range(self.random.randint(1, 2))]
        for end in ends:
            rate = {"schedule": self.schedule((10, 20, 30), 0.2, 30)}
            self.link(end, self.add("sinks", **rate if self.chance(0.7) else {"rate": 20}))
        junctions = list(self.model["junctions"])
        if loops:
            first, last = sorted(self.random.choices(range(len(junctions)), k=2))
            self.link(self.link(junctions[last], self.segment()), junctions[first])
        turns = ["time_sliced"] * slices
        for name, table in self.model["junctions"].items():
            if len(feeders := self.feeders(name)) > 1:
                table["merge"] = self.routing(feeders, ["share", "priority", *turns])
            if len(table["to"]) > 1:
                table["diverge"] = self.routing(
                    table["to"], ["blocking", "reroute", "priority", *turns]
                )

    def time(self, mean):
        return self.random.choice(
            [
                mean,
                {"distribution": "uniform", "low": mean / 2, "high": 2 * mean},
                {"distribution": "triangular", "low": 0, "mode": mean, "high": 2 * mean},
                {"distribution": "lognormal", "mean": mean, "sd": mean / 2},
                {"distribution": "weibull", "shape": 1.5, "scale": mean},
                {"distribution": "empirical", "values": [mean * 0.71, mean * 1.37]},
            ]
        )

    def add_controls(self):
        segments = self.model["segments"]
        for kind, tables in self.model.items():
            for table in tables.values():
                if self.chance(0.15):
                    rated = kind != "junctions" or "rate" in table
                    clock = "operation" if rated and self.chance(0.5) else "time"
                    table["breakdowns"] = {
                        "mtbf": self.time(5),
                        "mttr": self.time(1),
                        "clock": clock,
                    }
        for table in segments.values():
            if self.chance(0.15):
                table["speed_schedule"] = self.schedule((20, 40), 0.3, 40)
            if self.chance(0.25):
                table["photo_eyes"] = {
                    "position": table["length"] * self.number(0.25, 0.5, 0.75),
                    "stops": self.random.choice([*self.model["sources"], *self.model["junctions"]]),
                    "block_delay": self.number(0.125, 0.25),
                    "clear_delay": self.number(0.25, 0.5) * self.chance(0.7),
                }
        for name, table in self.model["junctions"].items():
            lanes = [segments.get(feeder, {}).get("accumulating") for feeder in self.feeders(name)]
            if all(lanes) and self.chance(0.6):
                table["merge"] = {
                    "logic": "slug",
                    "fill": self.number(0.25, 0.5, 1),
                    "max_wait": self.number(1, 2),
                    "changeover": self.number(0.125, 0.25) * self.chance(0.5),
                }

    def add_sorter(self):
        """Puts a sorter in the place of a sink, under its name."""
        name = self.random.choice(list(self.model["sinks"]))
        (feeder,), length = self.feeders(name), self.number(10, 20, 40)
        self.model["sorters"] = {name: (table := {"length": length, "speed": self.number(20, 40)})}
        del self.model["sinks"][name]

        def chute():
            size = self.random.choice([0, 1, 5])
            return self.add("sinks", rate=self.number(5, 10, 20), buffer=size)

        def position():
            return length * self.number(0, 0.25, 0.5, 0.75, 1)

        table["exits"] = {chute(): position() for _ in range(self.random.randint(1, 3))}
        if self.chance(0.5):
            table |= {"type": "loop", "pitch": self.number(0.5, 1), "inducts": {feeder: position()}}
            if self.chance(0.5):
                source = self.add("sources", schedule=self.schedule((5, 10), 0.25, 0))
                self.link(source, name)
                table["inducts"][source] = position()
                table["allocation"] = self.random.choice(["first", "fair"])
        else:
            back = self.segment() if self.chance(0.5) else None
            table |= {"type": "line", "density": self.number(1, 2), "to": [back or chute()]}
            if back:
                self.link(back, name)
        if self.chance(0.5):
            table["read_rate"] = self.number(0.5, 0.75, 1)
        if self.chance(0.4):
            table |= {"max_laps": self.random.randint(1, 3), "reject": self.add("sinks")}
            table["exits"][table["reject"]] = position()
        if self.chance(0.2):
            table["breakdowns"] = {"mtbf": self.time(5), "mttr": self.time(1)}

    def sinks_after(self, name):
        seen, queue = {name: None}, [name]
        for each in queue:
            table = self.element(each)
            for target in [*table.get("to", ()), *table.get("exits", ())]:
                if target not in seen and target != table.get("reject"):
                    seen[target] = None
                    queue.append(target)
        return [each for each in seen if each in self.model["sinks"]]

    def add_cartons(self):
        measured = self.chance(0.4)
        for name, table in self.model["sources"].items():
            if self.chance(0.5):
                table["cv"] = self.number(0.5, 1)
            if self.chance(0.7):
                sinks = self.sinks_after(name)
                table["destinations"] = self.random.sample(
                    sinks, self.random.randint(1, len(sinks))
                )
            if measured:
                mixed = {"distribution": "uniform", "low": 0.25, "high": 1.25}
                table["length"] = mixed if self.chance(0.5) else self.number(0.5, 1)
        for table in self.model["segments"].values():
            if measured and self.chance(0.5):
                table["gap"] = 0.25 / table.pop("density")
        for table in self.model["junctions"].values():
            if len(table["to"]) > 1 and self.chance(0.4):
                blocked = self.random.choice(["wait", "next"])
                table["diverge"] = {"logic": "quickest", "blocked": blocked}
        for table in self.model["sinks"].values():
            if "rate" in table and self.chance(0.3):
                table |= {"cv": 0.5, "buffer": self.number(2, 5)}

    def add_rarities(self):
        """Fixed merges, sinks that close for good, eyes without delays, and random rates."""
        for table in self.model["junctions"].values():
            if table.get("merge", {}).get("logic") == "share" and self.chance(0.2):
                table["merge"]["logic"] = "fixed"
        for table in self.model["segments"].values():
            if "photo_eyes" in table and self.chance(0.3):
                table["photo_eyes"] |= {"block_delay": 0, "clear_delay": 0}
        for table in self.model["sinks"].values():
            if "schedule" in table and self.chance(0.1):
                table["schedule"][-1][1] = 0
            elif "rate" in table and self.chance(0.2):
                table["mmfp"] = {
                    "rates": [0, table.pop("rate")],
                    "generator": [[-1, 1], [0.5, -0.5]],
                }


def soak_network(seed, cartons=None):
    """A valid network that may have anything. Half have no horizon, and a third single items."""
    for attempt in itertools.count():
        maker = Maker(f"{seed}.{attempt}", tidy=seed % 2)
        direct, most = maker.random.choice([0, 0.15, 0.4]), 3 if maker.chance(0.2) else 2
        maker.build(maker.chance(0.7), direct, maker.chance(0.6), most)
        if maker.chance(0.6):
            maker.add_controls()
        if maker.chance(0.4):
            maker.add_rarities()
        if seed % 3 == 0 if cartons is None else cartons:
            if maker.chance(0.6):
                maker.add_sorter()
            maker.add_cartons()
        settings = {"horizon": HORIZON} if seed % 4 < 2 else {}
        try:
            return cf.Network.from_dict(settings | maker.model)
        except cf.InputError:  # Now and then two controls would wait for each other.
            if attempt > 10:
                raise


def unaccounted(result):
    """The share of the items offered that a result's first replication does not account for."""
    offered, *fates = (result.values(k)[0] for k in ("offered", "lost", "delivered", "remaining"))
    return abs(sum(fates) - offered) / max(offered, 1)


def random_model(seed, tidy=False, loops=None, direct=0.15, slices=False, controls=False):
    """The keys of a model file. `direct` is the chance of no segment between two elements."""
    maker = Maker(seed, tidy)
    maker.build(seed % 3 == 0 if loops is None else loops, direct, slices or controls)
    if controls:
        maker.add_controls()
    return {"horizon": HORIZON, "resolution": 0, **maker.model}


def random_network(seed, **options):
    return cf.Network.from_dict(random_model(seed, **options))


def volumes(result):
    """The measures that every exact engine must agree on."""
    data = result.to_dict()
    wanted = {key: data[key] for key in ("offered", "lost", "delivered", "remaining")}
    for kind in ("sources", "segments", "junctions", "sinks"):
        wanted[kind] = {
            name: {key: value for key, value in measures.items() if value is not None}
            for name, measures in data[kind].items()
        }
    return wanted


def difference(first, second):
    """The widest gap between two results' `volumes`: relative, or absolute below 1."""

    def widest(a, b):
        if isinstance(a, dict):
            return max((widest(a[key], b[key]) for key in a), default=0)
        return abs(a - b) / max(1, abs(b))

    return widest(volumes(first), volumes(second))
