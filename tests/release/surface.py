"""What a program can rely on: names, signatures, flags, JSON keys and the examples' results.

`python tests/release/surface.py FILE` records these from the installed release.
"""

import contextlib
import inspect
import io
import json
import re
import sys
import tempfile
from pathlib import Path

import conveyorfluid as cf
from conveyorfluid.cli import main

EXAMPLES = ("tandem", "centre", "sawtooth", "recirculation")
SORTERS = ("hub", "shoe", "baggage")
TESTS = Path(__file__).parents[1]
COMMANDS = (
    *("example", "check", "simulate", "compare", "gradient", "verify", "capacity", "optimize"),
    *("fit", "import", "export", "study", "report"),
)
_TIMINGS_AND_WORDS = ("seconds", "notes", "ci95", "element_ci95")


def _run(*arguments):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        main([str(argument) for argument in arguments])
    return out.getvalue()


def signature(function):
    """Each parameter's kind, and its default where that is plain data."""
    return {
        each.name: [each.kind.name, "required" if each.default is each.empty else _plain(each)]
        for each in inspect.signature(function).parameters.values()
    }


def _plain(parameter):
    is_plain = isinstance(parameter.default, int | float | str | None)
    return repr(parameter.default) if is_plain else "optional"


def _members(thing):
    found = {}
    for name in dir(thing):
        if not name.startswith(("_", "model_")):
            member = inspect.getattr_static(thing, name)
            found[name] = signature(member) if inspect.isfunction(member) else None
    return found


def _log(folder):
    rows = [f"2025-03-04 06:{second // 60:02}:{second % 60:02},a" for second in range(0, 3600, 7)]
    (folder / "log.csv").write_text("\n".join(["At,Dock", *rows]))
    return folder / "log.csv"


def _sorter():
    """A small model with a sorter, limits and a scenario."""
    net = cf.Network(horizon=10)
    net.source("dock", to="trays", rate=10, cv=1, buffer=9, due=2, destinations=["a", "b"])
    exits = {"a": 10, "b": 20}
    net.sorter("trays", type="loop", length=30, speed=60, pitch=1, inducts={"dock": 0}, exits=exits)
    net.sink("a", rate=9, buffer=2).sink("b")
    net.limits = {"sojourn_p95": {"at_most": 1}}
    net.scenarios = {"peak": {"demand": 1.2}}
    return net


def python_names(folder):
    """Every public function and class, and the members of what they return."""
    net = cf.example("tandem")
    result = cf.simulate(net, replications=2, trace=True)
    fit = cf.fit(_log(folder), "At")
    best = cf.optimize(net, replications=2, validation=2)
    sorter = _sorter()
    sorted_ = cf.simulate(sorter, replications=2, keep_items=True, interval=5)
    verified = cf.verify(sorter, replications=2)
    objects = {
        "Network": net,
        "PetriNet": net.to_net(),
        "MMFP": next(iter(net.sources.values())).mmfp,
        "InputError": cf.InputError("wrong"),
        "source": next(iter(net.sources.values())),
        "segment": net.segments["lane"],
        "sink": net.sinks["sorter"],
        "junction": next(iter(cf.example("sawtooth").junctions.values())),
        "design": net.design,
        "units": net.units,
        "Result": result,
        "trace": result.trace,
        "history": result.trace.segment("lane"),
        "compare": cf.compare(net, replications=2),
        "gradient": cf.gradient(net, replications=2),
        "optimize": best,
        "validation": best.validation,
        "cost_curve": cf.cost_curve(net, [0.01], replications=2, validation=2),
        "fit": fit,
        "fitted source": next(iter(fit.sources.values())),
        "study": cf.study(net, folder / "s", vary={"lane.length": [100, 120]}, replications=2),
        "sorter": sorter.sorters["trays"],
        "verify": verified,
        "check": verified.checks[0],
        "capacity": cf.capacity(sorter, replications=2),
    }
    functions = {name: getattr(cf, name) for name in cf.__all__ if not name.endswith("Error")}
    functions |= {f"plot.{name}": getattr(cf.plot, name) for name in cf.plot.__all__}
    del functions["Result"]  # Only `simulate` makes one.
    frames = ("runs", "sources", "segments", "junctions", "sinks", "transitions", "places")
    of_items = ("runs", "sources", "sorters", "sinks", "items", "series")
    return {
        "names": sorted(cf.__all__),
        "functions": {name: signature(function) for name, function in functions.items()},
        "members": {name: _members(thing) for name, thing in objects.items()},
        "columns": {name: getattr(result, name).columns for name in frames}
        | {f"items.{name}": getattr(sorted_, name).columns for name in of_items}
        | {"verify.table": verified.table.columns},
    }


def flags():
    pattern = r"(?m)^  ((?:-[\w-]+(?:, | / )?)+)"
    return {
        name: re.findall(r"-[\w-]+", " ".join(re.findall(pattern, _run(name, "--help"))))
        for name in COMMANDS
    }


def _paths(data, path=""):
    if isinstance(data, list):
        return {found for entry in data for found in _paths(entry, f"{path}[]")}
    if isinstance(data, dict):
        return {path} | {found for key in data for found in _paths(data[key], f"{path}/{key}")}
    return {path}


def json_keys(folder):
    tandem, loop, table = folder / "tandem.toml", folder / "loop.toml", folder / "layout.csv"
    cf.example("tandem").save(tandem)
    cf.example("recirculation").save(loop)
    _sorter().save(sorter := folder / "sorter.toml")
    few = ("--replications", 2)
    calls = {
        "check": ("check", tandem),
        "simulate": ("simulate", loop, *few),
        "simulate items": ("simulate", loop, *few, "--engine", "items"),
        "simulate sorter": ("simulate", sorter, *few, "--interval", 5),
        "verify": ("verify", sorter, *few),
        "capacity": ("capacity", sorter, *few),
        "compare": ("compare", loop, *few),
        "gradient": ("gradient", tandem, *few),
        "optimize": ("optimize", tandem, *few, "--validation", 2),
        "curve": ("optimize", tandem, *few, "--validation", 2, "--curve", "1%"),
        "fit": ("fit", _log(folder), "--time", "At", "--by", "Dock"),
        "export": ("export", tandem, "--out", table),
        "import": ("import", table, "--out", folder / "back.toml"),
        "study": ("study", tandem, *few, "--vary", "lane.length=90,99", "--out", folder / "t"),
        "report": ("report", tandem, *few, "--out", folder / "report.html"),
    }
    printed = {name: _run(*call, "--json") for name, call in calls.items()}
    return {name: sorted(_paths(json.loads(text))) for name, text in printed.items() if text}


def _measures(net, **options):
    found = cf.simulate(net, seed=1, **options).to_dict()
    return {key: value for key, value in found.items() if key not in _TIMINGS_AND_WORDS}


def results(name, engine):
    return _measures(cf.example(name), replications=3, engine=engine)


def sorting_results(name):
    """One replication on items of a file in tests/sorting, or of a sorter example.

    The examples are kept as they were released, since the bundled ones may grow.
    """
    path = f"sorting/{name}" if name.endswith(".toml") else f"formats/{name}_43e4632.toml"
    return _measures(cf.load(TESTS / path), replications=1, engine="items")


def slopes(name):
    found = cf.gradient(cf.example(name), replications=3, seed=1, method="exact")
    return found.to_dict()["gradient"]


def record():
    with tempfile.TemporaryDirectory() as scratch:
        return {
            **python_names(Path(scratch)),
            "flags": flags(),
            "json": json_keys(Path(scratch)),
            "results": {
                engine: {name: results(name, engine) for name in EXAMPLES}
                for engine in ("fluid", "items")
            },
            "sorting": {
                name: sorting_results(name)
                for name in (*SORTERS, *sorted(path.name for path in TESTS.glob("sorting/*.toml")))
            },
            "slopes": {name: slopes(name) for name in EXAMPLES[:2]},
        }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(record(), indent=0) + "\n")
