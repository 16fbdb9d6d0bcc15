"""`compare`: the fluid engine and the item engine on the same inputs."""

import copy

from ..engines import registry
from ..engines.blocks import MAX_EVENTS, Plan, thread_count
from ..engines.fluid.doubts import items_per_change
from ..engines.interface import Request
from ..model.base import Quantity
from ..model.network import Network, elements_of
from ..progress import Progress
from ..results.result import Result
from ..simulation import simulate
from .parting import explain_parting
from .result import Comparison

__all__ = ["Comparison", "compare"]


def compare(
    model: Network,
    *,
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    warmup: Quantity | None = None,
    max_events: int = MAX_EVENTS,
    progress: Progress = None,
) -> Comparison:
    """Run a network as a fluid and item by item, on the same random inputs.

    The options are those of `simulate`.
    """
    if warmup is not None:
        registry.check_model(model)
        model = copy.copy(model)
        model.warmup = warmup

    def run(engine: str, count: int | None) -> Result:
        return simulate(
            model,
            replications=count,
            seed=seed,
            threads=threads,
            engine=engine,
            max_events=max_events,
            progress=progress,
        )

    # Items come first, because they refuse more, and find more models random.
    items = run("items", replications)
    fluid = run("fluid", items.replications)
    inputs = registry.prepare("fluid", Request(model)).inputs
    comparison = Comparison(fluid, items, dict(items_per_change(elements_of(model), inputs)))
    if comparison.differs:
        plan = Plan(range(items.replications), items.seed, thread_count(threads), max_events)
        end = max(float(each.end_time.mean()) for each in (fluid, items))
        comparison.warnings += explain_parting(model, plan, end)
    return comparison
