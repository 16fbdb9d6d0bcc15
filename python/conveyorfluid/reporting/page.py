"""`report`: runs a model and writes the page."""

import base64
import hashlib
import math
import numbers
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from .. import __version__, plot, storage
from ..design.result import Optimum
from ..display import interval, number, printable
from ..drawing.diagram import MOST_DRAWN, Diagram, draw
from ..engines import registry
from ..engines.blocks import Plan, whole_number
from ..engines.interface import Request
from ..errors import InputError
from ..model.files import to_toml
from ..model.network import Network
from ..plot.route import complete
from ..progress import Progress
from ..results.result import Result
from ..simulation import simulate
from ..storage import StrPath
from . import animation as replay
from . import scene, tables
from .figures import Chart, chart
from .findings import STEP, Findings
from .redesign import Redesign

MAX_MEGABYTES = 5.0
_SCRIPTS = ("curves.js", "charts.js", "drawing.js", "player.js", "tables.js")


def report(
    network: Network,
    out: StrPath,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    title: str | None = None,
    replay: int | None = None,
    optimize: bool | Optimum | Network = False,
    max_megabytes: float = MAX_MEGABYTES,
    progress: Progress = None,
) -> Path:
    """Write one HTML file that needs nothing else, and return its path.

    `replay` is the replication to animate, from 0; by default one with a typical loss.
    `optimize=True` solves the model's design problem and shows the answer beside the original;
    pass the result of `optimize`, or any other network, to show that instead. The page is thinned
    to `max_megabytes`. The rest is as in `simulate`.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"report takes a Network, not a {type(network).__name__}. "
            "Read a model file with conveyorfluid.load."
        )
    if not isinstance(max_megabytes, numbers.Real) or not 1 <= max_megabytes <= 200:
        raise InputError(f"max_megabytes: must be from 1 to 200, not {max_megabytes!r}.")
    if title is not None and not isinstance(title, str):
        raise InputError(f"title: expected text, not a {type(title).__name__}.")
    plan = Plan.checked(
        registry.prepare("fluid", Request(network)).inputs.random, replications, seed, threads
    )
    if replay is not None:
        whole_number("replay", replay, 0, len(plan.replications) - 1)
    _check_target(network, Path(out))
    run: dict[str, Any] = {"replications": len(plan.replications), "seed": plan.seed}
    run |= {"threads": threads, "progress": progress}
    # Opened first, so that a path that cannot be written fails before the work and not after.
    with storage.replacing(out) as scratch:
        redesign = None if optimize is False else Redesign(network, optimize, run)
        page = _Page(network, run, title, replay, redesign)
        scratch.write_bytes(page.within(int(max_megabytes * 1e6)))
    return Path(out)


def _check_target(network: Network, out: Path) -> None:
    inputs = [network._file, *(each.log.file for each in network.sources.values() if each.log)]
    if out.exists() and any(file and Path(file).exists() and out.samefile(file) for file in inputs):
        raise InputError("the model reads this file. Give the report another name.", out)


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "path": scene.path, "arrow": scene.arrow}
    environment.globals["interval"] = interval
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _model_text(network: Network) -> str:
    model = network.to_dict()
    for source in model.get("sources", {}).values():
        if "log" in source:  # The page goes to clients, who need not see the author's folders.
            source["log"]["file"] = Path(source["log"]["file"]).name
    return to_toml(model)


class _Page:
    def __init__(
        self,
        network: Network,
        run: dict[str, Any],
        title: str | None,
        replication: int | None,
        redesign: Redesign | None,
    ) -> None:
        self.network, self.redesign = network, redesign
        self.result: Result = simulate(network, **run)
        self.data = self.result.to_dict()
        self.findings = Findings(network, self.result, run)
        self.replication = replay.typical(self.result, replication)
        self.trace = self.result.trace = replay.traced(network, self.result, self.replication)
        fallback = Path(network._file).stem if network._file else "Conveyor network"
        self.title = printable(title or network.name or fallback)[:300]
        self.charts, self.model, self.template = self._charts(), _model_text(network), _template()

    def _charts(self) -> list[Chart]:
        network, result, slopes = self.network, self.result, self.findings.slopes
        which, charts = f"Replication {self.replication}.", []
        if any(name in network.segments for name in complete(network, self.trace, None)):
            caption = f"{which} Items travel up the chart. A jam is a dark wedge that grows down."
            title = "Density along a route"
            charts.append(
                chart(title, caption, partial(plot.space_time, network, result), wide=True)
            )
        caption = f"{which} The upper gap is the loss so far, and the lower the items inside."
        charts.append(chart("Input and output", caption, partial(plot.cumulative, result)))
        if any(each["mean_accumulation"] for each in self.data["segments"].values()):
            caption = f"{which} The lanes with the longest accumulation."
            charts.append(chart("Accumulation", caption, partial(plot.accumulation, result)))
        elif self.findings.bottleneck is not None:
            caption = f"{which} The elements nearest their capacity."
            charts.append(chart("Utilization", caption, partial(plot.utilization, result)))
        if self.findings.loses and result.replications > 1:
            caption = f"Each of the {result.replications:,} replications has its own random inputs."
            charts.append(chart("Loss from run to run", caption, partial(plot.loss, result)))
        if slopes is not None:
            caption = "Exact slopes, with 95% intervals."
            if slopes.method != "exact":
                caption = (
                    f"Differences of ±5% in {len(slopes.parameters)} parameters over "
                    f"{slopes.replications} of the runs, since the loss can jump."
                )
            title = "What the loss depends on"
            charts.append(chart(title, caption, partial(plot.sensitivity, slopes, top=10)))
        return charts

    def within(self, most_bytes: int) -> bytes:
        """The page, with fewer elements and rows if it must, and a replay that takes the rest."""
        drawn, rows = MOST_DRAWN, tables.MOST_ROWS
        while True:
            diagram = draw(self.network.elements, self.findings.bottleneck, drawn)
            bare = len(self._render(diagram, rows, most_bytes, {}, []))
            if bare < 0.7 * most_bytes or drawn < 10:
                break
            drawn, rows = min(drawn, len(diagram.kinds)) // 2, max(rows // 2, 5)
        curves = replay.Replay(self.network, self.result, self.trace, diagram.kinds)
        room = most_bytes - bare - 2000
        page = self._render(diagram, rows, most_bytes, *curves.packed(room))
        if len(page) > most_bytes:
            needed = math.ceil(len(page) / 1e6) + 1
            raise InputError(f"max_megabytes: this report does not fit. Allow {needed}.")
        return page

    def _render(
        self, diagram: Diagram, rows: int, most_bytes: int, curves: dict[str, Any], notes: list[str]
    ) -> bytes:
        network, result, units = self.network, self.result, self.network.units
        end = float(result.end_time[self.replication])
        if self.trace.end < end * (1 - 1e-9):
            shown = f"{number(self.trace.end)} of {number(end)} {units.time}"
            notes = [
                f"The run is long, so the replay and its charts show the first {shown}.",
                *notes,
            ]
        if diagram.omitted:
            notes = [
                f"The drawing is thinned to {len(diagram.kinds):,} of the "
                f"{len(network.elements):,} elements, around the bottleneck.",
                *notes,
            ]
        script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
        model = self.model.encode(errors="replace")
        second = _model_text(self.redesign.network) if self.redesign else ""
        return self.template.render(
            title=self.title,
            version=__version__,
            units=units,
            warmup=network.warmup,
            result=result,
            findings=self.findings,
            step=STEP,
            diagram=diagram,
            replication=self.replication,
            replay_loss=interval(float(result.loss_fraction[self.replication]), None, share=True),
            notes=notes,
            megabytes=most_bytes / 1e6,
            charts=self.charts,
            redesign=self.redesign and self.redesign.beside(result, diagram, rows),
            sheets=tables.sheets(network, result, self.data, rows),
            model=self.model if len(model) < most_bytes / 10 else None,
            second_model=second if len(second) < most_bytes / 10 else "",
            model_bytes=len(model),
            model_hash=hashlib.sha256(model).hexdigest(),
            has_logs=any(each.log for each in network.sources.values()),
            data=scene.describe(network, result, diagram, self.trace.end)
            | {"first": self.findings.bottleneck, **curves},
            styles=Markup(_asset("page.css")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        ).encode(errors="replace")
