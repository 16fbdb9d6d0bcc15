"""What the linear programme leaves out of a model, and the time step that it takes."""

import math
from fractions import Fraction

from ...errors import InputError, listing
from ...model.base import Quantity, situation_of
from ...model.elements import Segment, diverge_of, merge_of
from ...model.network import Network
from ...model.values import read_amount
from ..inputs import Inputs

# Without a given step, a programme has at most about this many steps and element-steps.
_FEWEST_STEPS, _USUAL_STEPS = 50, 1000
_USUAL_CELLS = 25_000


def ignored(network: Network) -> list[str]:
    """A sentence for each kind of feature that the model has and the programme lacks."""
    elements, segments = network.elements, network.segments
    feeders = dict.fromkeys(elements, 0)
    splits = []
    for name, element in elements.items():
        targets = getattr(element, "to", ())
        for target in targets:
            feeders[target] += 1
        diverge = diverge_of(element)
        if diverge.logic != "blocking" if diverge else len(targets) > 1:
            splits.append(name)
    merges = [
        name
        for name, each in elements.items()
        if (merge.logic != "fixed" if (merge := merge_of(each)) else feeders[name] > 1)
    ]
    foresight = ": it routes with perfect foresight"
    features = [
        ("merge logic", merges, foresight),
        ("diverge logic", splits, foresight),
        ("breakdowns", [name for name, each in elements.items() if each.breakdowns], ""),
        ("outages", list(situation_of(network).outages), ""),
        ("photo eyes", [name for name, each in segments.items() if each.photo_eyes], ""),
        (
            "speed schedule",
            [name for name, each in segments.items() if each.speed_schedule],
            ": a delay cannot change with time",
        ),
    ]
    return [
        f"The delay-stock model ignores the {feature} of {listing(names, 5)}{reason}."
        for feature, names, reason in features
        if names
    ]


def delay(segment: Segment) -> float:
    return segment.length / segment.speed


def first_span(network: Network, inputs: Inputs) -> float:
    """The horizon, or without one, a time by which the network may have emptied."""
    if network.horizon is not None:
        return float(network.horizon)
    end = max(inputs.end, network.warmup)
    delays = [delay(each) for each in network.segments.values()]
    return float(end + max(min(sum(delays), 4 * max(delays, default=0)), end / 4)) or 1.0


def time_step(
    network: Network, inputs: Inputs, given: Quantity | None, varying: bool = False
) -> float:
    """The step asked for, or else one that rounds nothing if such a step is long enough.

    No step can promise that for random rates, or for a network whose lengths are `varying`.
    """
    span = first_span(network, inputs)
    if given is not None:
        try:
            step = read_amount(given, "time", network.units, positive=True)
        except ValueError as error:
            raise InputError(f"step: {error}") from None
        if step > span:
            raise InputError(f"step: {step:g} is longer than the run, {span:g}. Shorten it.")
        return step
    shortest = span / max(_FEWEST_STEPS, min(_USUAL_STEPS, _USUAL_CELLS // len(network.elements)))
    times = {delay(each) for each in network.segments.values()}
    times |= {start for steps in inputs.fixed.values() for start, _ in steps if start < span}
    common = _divisor({*times, network.warmup, network.horizon or 0.0}, shortest)
    if common and not inputs.sampled and not varying:
        return common / math.ceil(_FEWEST_STEPS * common / span)
    power = 10.0 ** math.floor(math.log10(shortest))
    return next(size * power for size in (1, 2, 2.5, 5, 10) if size * power >= shortest)


def _divisor(times: set[float], shortest: float) -> float:
    """The greatest common divisor of some times, or 0 if it is below `shortest`."""
    top, bottom = 0, 1
    for time in times:
        exact = Fraction(time).limit_denominator(100_000)
        top, bottom = math.gcd(top, exact.numerator), math.lcm(bottom, exact.denominator)
        if not math.isclose(exact, time, rel_tol=1e-12) or 0 < top < shortest * bottom:
            return 0.0
    return top / bottom
