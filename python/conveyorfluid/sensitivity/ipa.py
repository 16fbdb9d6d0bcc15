"""The dissertation's own estimators: Figure 5.5 for the tandem, Table 5.3 for the merge.

The loss rate of a source is constant between switch points. Each estimator names the cause of
a switch point from the trace, and has a formula for how that time moves when the joint between
a belt and its lane moves upstream. It ignores how one full period shifts the next, and takes
every batch on the belt to have been there before the lane filled, so it is an approximation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core import Stop
from ..engines import registry
from ..engines.blocks import Block, Plan
from ..engines.interface import Request
from ..engines.threads import in_threads
from ..errors import InputError, listing
from ..model.base import file_of
from ..model.elements import Element, Junction, Segment, Sink
from ..model.network import Network
from ..progress import progress_bar
from ..results.trace import History, Trace
from ..statistics import Floats


class BeltAndLane(NamedTuple):
    """A plain belt and the accumulating lane that it feeds."""

    belt: str
    lane: str


class Topology(NamedTuple):
    """The pair after each source, and the pair after their merge if there is one."""

    inputs: dict[str, BeltAndLane]
    trunk: BeltAndLane | None

    @property
    def pairs(self) -> list[BeltAndLane]:
        return [*self.inputs.values(), *([self.trunk] if self.trunk else [])]


def _is_simple(element: Element) -> bool:
    keys = element.to_dict()
    if keys.get("buffer") or keys.get("breakdowns") or isinstance(keys.get("to"), list):
        return False
    merge = keys.get("merge", {"logic": "share"})
    if merge["logic"] != "share" or keys.keys() & {"diverge", "photo_eyes", "speed_schedule"}:
        return False
    if isinstance(element, Sink):
        return bool(element.rate)
    return not (isinstance(element, Junction) and element.limited)


def recognise(network: Network) -> Topology:
    elements = network.elements

    def after(name: str) -> str:
        following = getattr(elements[name], "to", (name,))[0]
        return after(following) if isinstance(elements[following], Junction) else following

    def pair(belt: str) -> BeltAndLane | None:
        first, second = elements[belt], elements[after(belt)]
        if not (isinstance(first, Segment) and isinstance(second, Segment)):
            return None
        # Assumption 5-1.
        fits = first.speed == second.speed and first.max_density < second.max_density
        fits &= second.accumulating and not first.accumulating
        return BeltAndLane(belt, after(belt)) if fits else None

    if all(map(_is_simple, elements.values())) and len(network.sinks) == 1:
        inputs = {name: found for name in network.sources if (found := pair(after(name)))}
        onward = {after(found.lane) for found in inputs.values()}
        counts = len(network.sources), len(set(inputs.values())), len(network.segments), len(onward)
        if counts == (1, 1, 2, 1):
            return Topology(inputs, None)
        if counts == (2, 2, 6, 1) and (trunk := pair(onward.pop())):
            return Topology(inputs, trunk)
    raise InputError(
        "the ipa method knows two networks: a belt and a denser lane of one speed before a sorter "
        "of constant rate, and two such pairs that share a third, with no buffers or controls. "
        "Use the exact method, which takes any network.",
        file_of(network),
    )


def _before_and_after(history: History, values: Floats, time: float) -> tuple[float, float]:
    """A step function just before and just after a time."""
    before = max(int(np.searchsorted(history.time, time, side="left")) - 1, 0)
    after = int(np.searchsorted(history.time, time, side="right")) - 1
    return float(values[before]), float(values[after])


def _shift(network: Network, trace: Trace, pair: BeltAndLane, time: float) -> float | None:
    """How a switch point that this pair causes moves with its lane's length; None if it did not."""
    belt, lane = trace.segment(pair.belt), trace.segment(pair.lane)
    spec = network.segments[pair.lane]
    was_full, is_full = _before_and_after(lane, lane.full.astype(float), time)
    density, next_density = _before_and_after(belt, belt.exit_density, time)
    outflow = _before_and_after(lane, lane.outflow, time)[0]
    if is_full and not was_full:  # An alpha point: Lemma 5-3.
        excess = spec.speed * density - outflow
        return (spec.max_density - density) / excess if excess > 0 else 0.0
    if was_full and density != next_density:  # A u point: Lemma 5-5.
        return -spec.max_density / outflow if outflow > 0 else 0.0
    return None


def estimate(network: Network, shape: Topology, trace: Trace) -> dict[BeltAndLane, float]:
    """Equation 5-20, summed over switch points in place of overflow periods."""
    slopes = dict.fromkeys(shape.pairs, 0.0)
    for name, own in shape.inputs.items():
        source = trace[name]
        drops = -np.diff(source.rate - source.inflow)
        # Where the offer changes is a w point, which no length moves: Lemma 5-4.
        for at in np.flatnonzero((drops != 0) & (np.diff(source.rate) == 0)):
            time = float(source.time[at + 1])
            for pair in (own, shape.trunk) if time >= network.warmup else ():
                if pair and (shift := _shift(network, trace, pair, time)) is not None:
                    slopes[pair] += drops[at] * shift
                    break
    return slopes


def ipa(network: Network, shape: Topology, names: Sequence[str], plan: Plan) -> Floats:
    lanes = {f"{pair.lane}.length": pair for pair in shape.pairs}
    if others := [name for name in names if name not in lanes]:
        raise InputError(
            f"the ipa method has no estimator for {listing(others)}, only for {listing(lanes)}. "
            "Use the exact method.",
            file_of(network),
        )
    runner = registry.prepare("fluid", Request(network, trace=True))

    def run(replication: int, stop: Stop) -> list[float]:
        single = Block(runner.inputs, plan, range(replication, replication + 1), stop)
        slopes = estimate(network, shape, Trace(runner.read(single).records["trace"][0]))
        return [slopes[lanes[name]] for name in names]

    with progress_bar(plan.progress, len(plan.replications), "Replications") as advance:
        return np.array(in_threads(run, plan.replications, plan.threads, lambda _: advance(1)))
