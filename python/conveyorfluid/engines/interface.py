"""What an engine is asked, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field

from .._core import Stop
from ..model.network import Network
from ..model.petri import PetriNet
from .blocks import Block, Plan, map_blocks, split
from .inputs import Inputs
from .readings import Readings


@dataclass(frozen=True)
class Request:
    """A model to run, and what to keep of it. Not every engine takes every option.

    `interval` asks for series, in the model's unit of time, and `flows_of` names the elements
    whose flow is among them. `snapshots` are rising times at which to note where each item is.
    `follow` is the number of an item whose diary is wanted. `period` is that of the model's
    schedules, once they have been written out.
    """

    model: Network | PetriNet
    trace: bool = False
    cell: float | None = None
    step: float | str | None = None
    interval: float | None = None
    flows_of: tuple[str, ...] = ()
    keep_items: bool = False
    snapshots: tuple[float, ...] = ()
    follow: int | None = None
    period: float | None = None


@dataclass
class Runner:
    """A model that is ready to run. `read` runs one block, and `notes` are for the user.

    Where only a user's rule could make it random, `has_drawn` says whether one has so far.
    """

    inputs: Inputs
    read: Callable[[Block], Readings]
    notes: list[str] = field(default_factory=list)
    has_drawn: Callable[[], bool] | None = None

    def run(self, plan: Plan) -> Readings:
        """The plan's replications, on its threads."""
        return Readings.join(map_blocks(self.inputs, plan, self.read))

    def run_here(self, plan: Plan, stop: Stop) -> Readings:
        """The same on the calling thread, for callers that have threads of their own."""
        blocks = (Block(self.inputs, plan, part, stop) for part in split(self.inputs, plan))
        return Readings.join([self.read(block) for block in blocks])
