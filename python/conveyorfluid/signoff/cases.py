"""The scenarios of a model, each with its limits, and the engine that judges them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ..engines import registry
from ..engines.interface import Request
from ..errors import InputError, suggestion
from ..model.base import file_of, situation_of
from ..model.item_checks import OutOfReachError
from ..model.limits import BASE, Requirement, addressed
from ..model.names import matching
from ..model.network import Network, requirements_of
from .checks import Check
from .delivery import untimed_work, warnings, why_unmeasured
from .observations import Observations

JUDGES = ("fluid", "items")
# The measures of an element that have a value only if items pass it.
_NEED_WORK = {"mean_wait", "mean_sojourn", "late_fraction", "recirculated_fraction"}
_NEED_WORK |= {"loss_fraction", "sojourn_p50", "sojourn_p95", "sojourn_p99", "sojourn_max"}
# The measure of the failed check that stands for a scenario which cuts a destination off.
UNREACHED = "destinations_out_of_reach"
Patterns = str | Iterable[str] | None


class Case(NamedTuple):
    """A scenario's name, the model in that scenario, and the limits that hold there.

    A case of `each_down` has the `failure`: the model's scenario, and the element that is down.
    """

    name: str
    network: Network
    limits: list[Requirement]
    failure: tuple[str, str] | None = None

    @classmethod
    def of(cls, name: str, network: Network, failure: tuple[str, str] | None = None) -> "Case":
        """An absent element has no limits, and one that is down throughout has no work to judge."""
        situation = situation_of(network)
        out = situation.down
        limits = [
            limit
            for limit in limits_of(network)
            if limit.element not in situation.absent
            and not (limit.element in out and limit.measure in _NEED_WORK)
        ]
        return cls(name, network, limits, failure)

    def with_design(self, design: Network) -> "Case":
        """The same case of another design of the model."""
        network = _situated(design, self.name, self.failure)
        absent = situation_of(network).absent
        limits = [limit for limit in self.limits if limit.element not in absent]
        return self._replace(network=network, limits=limits)

    def is_random(self, engine: str) -> bool:
        return registry.prepare(engine, Request(self.network)).inputs.random

    def notes(self, engine: str, found: Observations | None = None) -> list[str]:
        """What the engine simplifies in this model, and its warnings on some replications."""
        notes = [*registry.prepare(engine, Request(self.network)).notes]
        notes += untimed_work(self.network, self.limits)
        return notes + (warnings(found.runs, self.network) if found and found.runs else [])


def limits_of(network: Network) -> list[Requirement]:
    """Every limit, with those on the single departures that a file lists."""
    return requirements_of(network, departure_names(network))


def departure_names(network: Network) -> list[str] | None:
    if network.departures is None:
        return None
    from ..data.logs.departures import timetable_of  # Its table library is slow to import.

    return list(timetable.names) if (timetable := timetable_of(network)) else None


def _situated(network: Network, name: str, failure: tuple[str, str] | None) -> Network:
    if failure is None:
        return network.in_scenario(name)
    return network.in_scenario(failure[0]).in_scenario({"down": [failure[1]]})


def check_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"expected a Network, not a {type(network).__name__}. "
            "Read a model file with conveyorfluid.load."
        )
    network.check()


def cases_of(network: Network) -> list[Case]:
    """The model as written, and then each of its scenarios."""
    check_network(network)
    return [Case.of(name, network.in_scenario(name)) for name in (BASE, *network.scenarios)]


def has_limits(network: Network) -> bool:
    return any(case.limits for case in cases_of(network))


def limited_cases(network: Network) -> list[Case]:
    """The cases that have limits. There must be one."""
    if cases := [case for case in cases_of(network) if case.limits]:
        return cases
    raise InputError(
        'limits: is missing. Add a [limits] table, such as loss_fraction = { at_most = "0.5%" }.',
        file_of(network),
    )


class Failures(NamedTuple):
    """A case for each failure, and a failed check and a note for each that cuts a route."""

    cases: list[Case]
    cut_off: list[Check]
    notes: list[str]


def failures_of(
    network: Network, each_down: Patterns, each_down_in: Patterns, engine: str | None
) -> Failures:
    """Each element that `each_down` matches, down alone in each scenario of `each_down_in`."""
    patterns = _patterns("each_down", each_down)
    try:
        names = [name for each in patterns for name in addressed(each, network.elements)]
        names = [name for name in names if name not in situation_of(network).absent]
    except ValueError as error:
        raise InputError(f"each_down: {error}", file_of(network)) from None
    if each_down_in and not patterns:
        raise InputError("each_down_in: says where `each_down` applies. Give that too.")
    found = Failures([], [], [])
    for scenario in _failing_scenarios(network, each_down_in) if names else ():
        for name in dict.fromkeys(names):
            label = f"{name} down" if scenario == BASE else f"{scenario}, {name} down"
            while label in network.scenarios:
                label += " (each)"
            try:
                failure = scenario, name
                case = Case.of(label, _situated(network, label, failure), failure)
                case.is_random(judge([case], engine))  # Only now are the rows of a log routed.
                found.cases.extend([case] if case.limits else [])
            except OutOfReachError as error:
                cuts, problem = len(error.problems), error.problems[0]
                found.cut_off.append(
                    Check(label, UNREACHED, cuts * 1.0, None, 0.0, None, "fail", 0)
                )
                found.notes.append(f"{label}: {problem.partition('.down: ')[2] or problem}")
    return found


def _patterns(option: str, patterns: Patterns) -> list[str]:
    given: list[Any] = [] if patterns is None else [patterns]
    if isinstance(patterns, Iterable) and not isinstance(patterns, str):
        given = list(patterns)
    if not all(isinstance(each, str) for each in given):
        raise InputError(f'{option}: expected a name or a pattern, such as "scanner*".')
    return given


def _failing_scenarios(network: Network, patterns: Patterns) -> list[str]:
    known, chosen = [BASE, *network.scenarios], list[str]()
    for pattern in _patterns("each_down_in", patterns) or [BASE]:
        if not (names := matching(pattern, known)):
            problem = (
                f"each_down_in: no scenario is named '{pattern}'. {suggestion(pattern, known)}"
            )
            raise InputError(problem, file_of(network))
        if not (limited := [each for each in names if limits_of(network.in_scenario(each))]):
            raise InputError(
                f"each_down: the scenario '{names[0]}' has no limits to check. "
                "Add a [limits] table.",
                file_of(network),
            )
        chosen += limited
    return list(dict.fromkeys(chosen))


def check_measured(case: Case, found: Observations) -> None:
    """Refuse a search over a plant that stays empty, in which anything would do."""
    if found.runs is not None and not found.runs.totals["offered"].any():
        problem = f"nothing is measured in '{case.name}': {why_unmeasured(case.network)}"
        raise InputError(problem, file_of(case.network))


def judge(cases: Sequence[Case], engine: str | None) -> str:
    """The engine asked for, or else items if the model or one of its limits needs them."""
    of_items = [(case, limit) for case in cases for limit in case.limits if limit.needs_items]
    if engine is None:
        chosen = {registry.engine_for(case.network) for case in cases}
        return "items" if of_items or "items" in chosen else "fluid"
    if engine not in JUDGES:
        raise InputError(f"engine: '{engine}' is unknown here. {suggestion(str(engine), JUDGES)}")
    if engine != "items" and of_items:
        case, limit = of_items[0]
        raise InputError(
            f"limits.{limit.label}: only the item engine measures this. "
            "Choose it, or remove the limit.",
            file_of(case.network),
        )
    return engine
