"""A second design beside the original, simulated on the same inputs."""

from functools import partial
from typing import Any

from .. import plot
from ..design.optimize import optimize
from ..design.result import Optimum
from ..display import interval, number
from ..drawing.diagram import Diagram, draw
from ..errors import InputError
from ..model.elements import Sorter, branches
from ..model.network import Network, finder_of
from ..plot.layout import element_means
from ..results.labels import labels
from ..results.result import Result
from ..simulation import simulate
from .crosschecks import verified
from .figures import chart
from .sorting import figure
from .views import heat

_ITEM_MEASURES = (
    "sojourn_p95",
    "late_fraction",
    "rejected_fraction",
    "missed_fraction",
    "order_time_p95",
)
_MEASURES = ("throughput", "loss_fraction", "lost", "mean_sojourn", "mean_content")
# Wider drawings would be too small to read in half a page.
_MOST_WIDTH_BESIDE = 1200


class Redesign:
    def __init__(self, original: Network, wanted: object, run: dict[str, Any]) -> None:
        self._original, self._solved = original, wanted is True
        if wanted is True:
            shown = run["progress"] if not callable(run["progress"]) else False
            options = {key: run[key] for key in ("seed", "threads")}
            options |= {"engine": "items"} if run["engine"] == "items" else {}
            wanted = optimize(original, progress=shown, **options)
        self._optimum = wanted if isinstance(wanted, Optimum) else None
        network = self._optimum.network if self._optimum else wanted
        if not isinstance(network, Network):
            raise InputError(
                "optimize: expected True, the result of optimize or a Network, "
                f"not a {type(wanted).__name__}."
            )
        if network.units != original.units:
            raise InputError("optimize: the two designs have different units. Give them the same.")
        run = run | {"engine": "items"} if network.item_keys() else run
        self.network, self._result = network, simulate(network, **run)
        self.name = "Optimised" if self._optimum else "Alternative"
        if self._optimum:
            self.checks = self._optimum.validation.checks
        else:
            self.checks = found.checks if (found := verified(network, run)) else []
        self._charts = []
        if self._optimum is not None:
            caption = "Every design that was evaluated, judged on the search's own sample."
            self._charts = [
                chart("The search", caption, partial(plot.progress, self._optimum), True)
            ]

    def _summary(self) -> str:
        if (best := self._optimum) is None:
            return "Both designs are simulated on the same inputs."
        text = f"{best.headline}. It costs {number(best.cost)}, against "
        text += f"{number(best.initial_cost)} for the original."
        # Where a design fails its validation, the optimiser's own notes say so.
        noted = not best.validation.holds and best.status != "infeasible"
        if (
            (fresh := best.validation.loss_replications)
            and not noted
            and best.validation.loss_fraction is not None
        ):
            loss = interval(best.validation.loss_fraction, best.validation.ci95, share=True)
            text += f" On {fresh:,} fresh replication{'s' * (fresh > 1)} it loses {loss}."
        return " ".join([text, *best.notes])

    def _changes(self) -> list[tuple[str, float | None, float | None]]:
        """The parameters that differ, the largest relative change first."""
        finders = [finder_of(each) for each in (self._original, self.network)]
        before, after = (each.all() for each in finders)
        for name in self._optimum.design if self._optimum else ():
            # One row for a variable such as chute*.buffer, and not one for each chute.
            members = {each[:2] for each in finders[1].find_all(name)}
            if len(members) > 1 or name not in after:
                before, after = (
                    {key: each for key, each in table.items() if each[:2] not in members}
                    | {name: finder.find(name)}
                    for table, finder in zip((before, after), finders, strict=True)
                )
        rows = []
        for name, found in (before | after).items():
            old, new = (each[name].value if name in each else None for each in (before, after))
            listed = found.standard or found.path[0] != "item_length"
            if listed and ((name in before and name in after) or found.standard) and old != new:
                unit = self._original.units.label(found.dimension)
                rows.append((f"{name} ({unit})" if unit else name, old, new))
        return sorted(
            rows, key=lambda r: -abs(r[2] / r[1] - 1) if r[1] and r[2] is not None else -9
        )

    def beside(self, original: Result, diagram: Diagram, most_rows: int) -> dict[str, Any]:
        """What the template shows. The original's drawing serves for both if they connect alike."""
        results, headings = (original, self._result), labels(original.units)
        blocked = [element_means(each, "blocked_fraction") for each in results]
        top = max((value for each in blocked for value in each.values()), default=0)
        shapes = [
            {
                name: (type(e), branches(e), type(e) is Sorter and e.exits)
                for name, e in each.elements.items()
            }
            for each in (self._original, self.network)
        ]
        other = diagram if shapes[0] == shapes[1] else draw(self.network.elements)
        on_items = original.engine == "items"
        keys = [
            *_MEASURES,
            *(key for key in _ITEM_MEASURES if on_items and original.mean(key) >= 0),
        ]
        measures = [(headings[key], *(figure(each, key) for each in results)) for key in keys]
        if self._optimum is not None:
            measures.insert(
                0, ("cost", number(self._optimum.initial_cost), number(self._optimum.cost))
            )
        changes = self._changes()
        return {
            "name": self.name,
            "solved": self._solved,
            "summary": self._summary(),
            "measures": measures,
            "changes": changes[:most_rows],
            "changed": len(changes),
            "stacked": diagram.width > min(_MOST_WIDTH_BESIDE, 3 * diagram.height),
            "drawings": [
                (diagram, heat(blocked[0], top, diagram)),
                (other, heat(blocked[1], top, other)),
            ],
            "charts": self._charts,
        }
