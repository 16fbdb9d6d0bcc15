"""What an engine is asked, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..model.network import Network
from ..model.petri import PetriNet
from .blocks import Block
from .drivers import Drivers
from .tally import FINISHED, Floats, Layout

Flat = Mapping[str, Floats]


@dataclass
class Runner:
    """`run` returns the fields of a Tally, flat. `notes` are passed on to the user."""

    layout: Layout
    run: Callable[[Block], Flat]
    notes: list[str] = field(default_factory=list)

    def finish(self, block: Block) -> Flat:
        """Run a block, sampling further until runs without a horizon have ended."""
        while True:
            flat = self.run(block)
            if flat["totals"][FINISHED::4].all() or not block.extend():
                return flat


@dataclass(frozen=True)
class Request:
    """What an engine is asked to run. `cell` and `step` are each for one engine."""

    model: Network | PetriNet
    drivers: Drivers
    trace: bool = False
    cell: float | None = None
    step: float | str | None = None
