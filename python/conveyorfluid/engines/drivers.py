"""Everything in a net that changes with time by itself, ready for any engine."""

import math

from ..errors import InputError
from ..model.log import LogReplay
from ..model.nodes import BatchPlace, BatchTransition, Transition
from ..model.petri import PetriNet
from ..model.randomness import MMFP, Distribution
from ..model.schema import Steps
from ..model.structure import Flows
from ..sampling.paths import Sampler


class Drivers:
    """Each rate or speed starts at `initial`, and then follows `fixed` or a `sampled` path."""

    def __init__(self, net: PetriNet) -> None:
        self.net = net
        self.flows = Flows(net._nodes, net._arcs)
        self.initial: dict[str, float] = {}
        self.fixed: dict[str, Steps] = {}
        self.sampled: dict[str, tuple[MMFP, float | None]] = {}
        self.random = False
        self.replayed = _replay(net)
        for name, node in net._nodes.items():
            if isinstance(node, BatchTransition):
                self._add_rate(name, self.replayed.get(name, node.rate), node.until)
            elif isinstance(node, BatchPlace):
                self.initial[name] = node.speed
                if node.speed_schedule:
                    self.fixed[name] = node.speed_schedule
            elif isinstance(node, Transition) and isinstance(node.delay, Distribution):
                self.random |= node.delay.distribution != "constant"
        self.random |= bool(self.sampled)
        self.sampler = Sampler(self.sampled)
        self.sources = [
            name
            for name, node in net._nodes.items()
            if isinstance(node, BatchTransition) and not self.flows.into[name]
        ]

    def _add_rate(self, name: str, rate: object, until: float | None) -> None:
        self.initial[name] = math.inf if rate is None else rate if isinstance(rate, float) else 0.0
        steps = rate if isinstance(rate, tuple) else ()
        if isinstance(rate, MMFP):
            self.sampled[name] = rate, until
        elif until is not None:
            self.fixed[name] = (*(step for step in steps if step[0] < until), (until, 0.0))
        elif steps:
            self.fixed[name] = steps

    @property
    def inputs_end(self) -> float:
        """The time of the sources' last step."""
        ends = [self.fixed[name][-1][0] for name in self.sources if name in self.fixed]
        ends += [self.sampled[name][1] or 0.0 for name in self.sources if name in self.sampled]
        return max(ends, default=0.0)

    def peak(self, name: str) -> float:
        """The largest value of a rate or speed."""
        later = [value for _, value in self.fixed.get(name, ())]
        if name in self.sampled:
            later += self.sampled[name][0].rates
        return float(max([self.initial[name], *later]))

    @property
    def burst(self) -> float:
        """The rate at which a buffer empties when nothing limits it: as good as at once."""
        nodes = self.net._nodes
        peaks = [self.peak(name) * getattr(nodes[name], "density", 1) for name in self.initial]
        finite = [float(peak) for peak in peaks if peak < math.inf]
        return max(1e4 * max(finite, default=0), 2 * sum(finite)) or 1e9 / (self.net.horizon or 1)


def _replay(net: PetriNet) -> dict[str, Steps]:
    logs = {
        name: node.rate
        for name, node in net._nodes.items()
        if isinstance(node, BatchTransition) and isinstance(node.rate, LogReplay)
    }
    if not logs:
        return {}
    from ..data.logs.playback import schedules  # Its table library is slow to import.

    try:
        return schedules(logs, net.units)
    except InputError as error:
        raise InputError(str(error).splitlines(), net._file) from None
