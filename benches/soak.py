"""Runs many random networks, and lists those that fail. `python benches/soak.py --help`."""

import argparse
import gc
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import conveyorfluid as cf
from conveyorfluid._core import Stop
from conveyorfluid.engines import registry
from conveyorfluid.engines.interface import Request
from item_laws import PLAN, breaches, run
from networks import difference, random_network, soak_network, unaccounted
from work_networks import work_network


def soak(seeds, engines, counts):
    """Each network that gives an error or does not conserve items, with the reason."""
    for seed in seeds:
        network = soak_network(seed)
        for engine in engines:
            try:
                result = registry.prepare(engine, Request(network)).run_here(PLAN, Stop())
            except (cf.InputError, cf.SimulationError) as error:
                yield seed, network, f"{engine}: {error}"
                continue
            if not (missing := unaccounted(result)) <= 1e-9:
                yield seed, network, f"{engine}: {missing:.2g} of the items are not accounted for"
            counts[f"{engine}: most events"] = max(
                counts[f"{engine}: most events"], result.values("events")[0]
            )
            for word in ("without end", "circle for ever", "stand for good"):
                counts[f"{engine}: notes with '{word}'"] += any(word in n for n in result.notes)


def item_laws(seeds, counts):
    """Each network, two thirds with work in them, on which items break a law of `item_laws`."""
    for seed in seeds:
        network = (
            work_network(seed // 3 * 2 + seed % 3) if seed % 3 < 2 else soak_network(seed // 3)
        )
        try:
            found = run(network.in_scenario("outage") if network.scenarios else network)
            problems = breaches(found)
        except (cf.InputError, cf.SimulationError) as error:
            yield seed, network, str(error)
            continue
        yield from ((seed, network, problem) for problem in problems[:1])
        counts["most events"] = max(counts["most events"], found.readings.values("events")[0])
        for key in ("gridlocked", "stranded", "missed", "orders"):
            counts[f"runs with any {key}"] += found.readings.values(key)[0] > 0


def against_the_reference(seeds, most_events, counts):
    """Each network, most with controls, on which the core and the reference engine differ."""
    for seed in seeds:
        network = random_network(seed, controls=seed % 4 < 3, tidy=seed % 2, slices=True)
        core = cf.simulate(network, replications=1)
        if core.events[0] > most_events or any("without end" in note for note in core.notes):
            counts["reference: left out, for chatter or too many events"] += 1
            continue
        counts["reference: most events"] = max(counts["reference: most events"], core.events[0])
        try:
            reference = cf.simulate(network, replications=1, engine="reference")
        except cf.SimulationError as error:
            yield seed, network, f"reference: {error}"
            continue
        if (gap := difference(core, reference)) > 1e-6:
            yield seed, network, f"the reference differs by {gap:.2g}"
        elif core.gridlocked != reference.gridlocked:
            yield seed, network, "only one of the two finds a gridlock"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--engines", nargs="+", default=["fluid", "items"])
    parser.add_argument(
        "--reference", action="store_true", help="compare the core with the reference instead"
    )
    parser.add_argument(
        "--laws", action="store_true", help="check every item instead, with shortcuts and without"
    )
    parser.add_argument("--most-events", type=int, default=20_000, help="for the reference")
    parser.add_argument("--out", type=Path, help="a folder for the models that fail")
    options, counts, failures = parser.parse_args(), Counter(), 0
    gc.set_threshold(100_000)
    seeds = range(options.first, options.first + options.count)
    if options.reference:
        found = against_the_reference(seeds, options.most_events, counts)
    elif options.laws:
        found = item_laws(seeds, counts)
    else:
        found = soak(seeds, options.engines, counts)
    for seed, network, reason in found:
        failures += 1
        print(f"seed {seed}: {reason}", flush=True)
        if options.out:
            options.out.mkdir(exist_ok=True, parents=True)
            network.save(options.out / f"{seed}.toml")
    for label, count in sorted(counts.items()):
        print(f"{label}: {count:,.0f}")
    print(f"{len(seeds):,} networks, {failures} failures, {time.process_time():.0f} CPU seconds")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
