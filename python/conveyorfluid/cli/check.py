from ..display import printable
from ..engines import registry
from ..engines.interface import Request
from ..engines.warnings import warnings as warnings_of
from ..model.elements import KINDS
from .options import AsJson, Changes, ModelFile, load_model, print_json


def command(model: ModelFile, changes: Changes = None, as_json: AsJson = False) -> None:
    """Name every mistake in a model."""
    network = load_model(model, changes)
    # Preparing it reads the logs that it replays.
    registry.prepare(registry.engine_for(network), Request(network))
    warnings = warnings_of(network)
    counts = {kind: len(getattr(network, kind)) for kind in (*KINDS, "crews")}
    if as_json:
        print_json({"valid": True, **counts, "warnings": warnings})
    else:
        counts = {
            kind: count
            for kind, count in counts.items()
            if count or kind not in ("stations", "sorters", "crews")
        }
        parts = (f"{count:,} {kind if count != 1 else kind[:-1]}" for kind, count in counts.items())
        print(printable(f"{model} is valid: {', '.join(parts)}."))
        for warning in warnings:
            print(printable(f"Warning: {warning}"))
