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
COMMANDS = "example check simulate compare gradient optimize fit import export study report".split()  # noqa: SIM905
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


def python_names(folder):
    """Every public function and class, and the members of what they return."""
    net = cf.example("tandem")
    result = cf.simulate(net, replications=2, trace=True)
    fit = cf.fit(_log(folder), "At")
    best = cf.optimize(net, replications=2, validation=2)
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
    }
    functions = {name: getattr(cf, name) for name in cf.__all__ if not name.endswith("Error")}
    functions |= {f"plot.{name}": getattr(cf.plot, name) for name in cf.plot.__all__}
    del functions["Result"]  # Only `simulate` makes one.
    frames = ("runs", "sources", "segments", "junctions", "sinks", "transitions", "places")
    return {
        "names": sorted(cf.__all__),
        "functions": {name: signature(function) for name, function in functions.items()},
        "members": {name: _members(thing) for name, thing in objects.items()},
        "columns": {name: getattr(result, name).columns for name in frames},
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
    few = ("--replications", 2)
    calls = {
        "check": ("check", tandem),
        "simulate": ("simulate", loop, *few),
        "simulate items": ("simulate", loop, *few, "--engine", "items"),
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


def results(name, engine):
    found = cf.simulate(cf.example(name), replications=3, seed=1, engine=engine).to_dict()
    return {key: value for key, value in found.items() if key not in _TIMINGS_AND_WORDS}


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
            "slopes": {name: slopes(name) for name in EXAMPLES[:2]},
        }


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(json.dumps(record(), indent=0) + "\n")
