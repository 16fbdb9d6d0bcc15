"""`gradient`: the slope of the loss for each parameter, by one of four methods."""

import time
from collections.abc import Iterable
from dataclasses import replace

from ..engines import registry
from ..engines.blocks import MAX_EVENTS, Plan, whole_number
from ..engines.interface import Request
from ..errors import InputError, listing, suggestion
from ..model.network import Network
from ..progress import Progress
from . import differences, exact, ipa, perturbation
from .result import Gradient

METHODS = ("exact", "ipa", "finite-difference", "perturbation")
_STEPPED = ("finite-difference", "perturbation")
OUTPUTS = ("lost", "delivered", "mean_content")
MOST_SLOPES = 200_000_000

_JUMPS = (
    "can make the loss jump, and a slope does not see jumps: the estimate may be biased "
    "and very noisy. Prefer the perturbation method."
)
_CHOSEN = (
    "Exact slopes mislead under the slug release or photo-eyes of {}, so the perturbation method "
    "was chosen. Its slopes are means over a wide move."
)
_APPROXIMATED = (
    "These are the slopes of the fluid's approximation of this model, not of its items. It does "
    "not see what a buffer is worth against random arrivals."
)


def gradient(
    network: Network,
    wrt: str | Iterable[str] | None = None,
    *,
    method: str | None = None,
    output: str = "lost",
    replications: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    step: float | None = None,
    tape_bytes: int = exact.TAPE_BYTES,
    max_events: int = MAX_EVENTS,
    progress: Progress = None,
) -> Gradient:
    """The slopes of `output` for the parameters `wrt`, by default `network.parameters()`.

    `method` is "exact", "perturbation" (all parameters move at once), "finite-difference" or "ipa"
    (the dissertation's estimators). By default it is exact, or perturbation under slug release and
    photo-eyes. `step` is how far a parameter moves, as a share of its value. `output` is "lost",
    "delivered" or "mean_content". A thread whose tape would pass `tape_bytes` uses slower forward
    sweeps. The rest is as in `simulate`. A model that needs items is approximated by the fluid.
    """
    if not isinstance(network, Network):
        raise InputError(f"gradient takes a Network, not a {type(network).__name__}.")
    notes = []
    if method is None:
        controls = perturbation.chaotic_controls(network)
        method = "perturbation" if controls else "exact"
        notes += [_CHOSEN.format(listing(controls, 3))] * bool(controls)
    _check(method, output, step)
    tape_bytes = whole_number("tape_bytes", tape_bytes, 0, 2**62)
    runner = registry.prepare("fluid", Request(network))
    plan = Plan.checked(runner.inputs.random, replications, seed, threads, max_events, progress)
    shape = ipa.recognise(network) if method == "ipa" else None
    if wrt is None:
        wrt = [f"{pair.lane}.length" for pair in shape.pairs] if shape else network.parameters()
    names = list(dict.fromkeys([wrt] if isinstance(wrt, str) else wrt))
    found = dict(zip(names, exact.find_parameters(network, names), strict=True))
    if len(names) * len(plan.replications) > MOST_SLOPES:
        raise InputError(
            f"replications: at most {MOST_SLOPES // len(names):,} fit with {len(names):,} "
            "parameters. Ask for fewer, or name the parameters that matter."
        )
    if network.item_keys():
        notes += [_APPROXIMATED, *runner.notes]
    started = time.perf_counter()
    if shape:
        samples = ipa.ipa(network, shape, names, plan)
        notes.append("Each slope is for length moved to the lane from the belt that feeds it.")
    elif method == "exact":
        _, samples, forward, _ = exact.differentiate(network, names, plan, output, tape_bytes)
        if forward:
            notes.append("The tape passed its memory budget, so slower forward sweeps were used.")
    elif method == "perturbation":
        samples = perturbation.perturbation(network, names, plan, output, step or perturbation.STEP)
    else:
        samples = differences.differences(network, names, plan, output, step or differences.STEP)
    nominal = runner.run(replace(plan, progress=False)).totals
    has_sensors = exact.has_jumps(network)
    cause = "Turns and sensors" if has_sensors else "Gridlock" * bool(nominal["gridlocked"].any())
    biased = bool(cause) and method not in _STEPPED
    return Gradient(
        network,
        found,
        nominal[output],
        samples,
        output=output,
        method=method,
        seed=plan.seed,
        seconds=time.perf_counter() - started,
        biased=biased,
        notes=notes + [f"{cause} {_JUMPS}"] * biased,
    )


def _check(method: str, output: str, step: float | None) -> None:
    for name, value, known in (("method", method, METHODS), ("output", output, OUTPUTS)):
        if value not in known:
            raise InputError(f"{name}: '{value}' is unknown. {suggestion(str(value), known)}")
    if method == "ipa" and output != "lost":
        raise InputError("output: the ipa method estimates only 'lost'. Use the exact method.")
    if step is not None and method not in _STEPPED:
        raise InputError("step: only the finite-difference and perturbation methods take it.")
    if step is not None and not 1e-12 <= step < 1:
        raise InputError(f"step: must be a share of the value, from 1e-12 to below 1, not {step}.")
