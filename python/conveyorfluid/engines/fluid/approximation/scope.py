"""What the fluid has no honest stand-in for."""

from collections.abc import Iterator

from ....errors import listing
from ....model.base import Model, refusal
from ....model.elements import Sink, Source, Station
from ....model.network import Network, elements_of


def beyond_fluid(model: Model) -> list[str]:
    """The keys that keep the fluid from running a model. Callers then do without the fluid."""
    return list(_keys(model)) if isinstance(model, Network) and model.item_keys() else []


def require_fluid(model: Model) -> None:
    if keys := beyond_fluid(model):
        raise refusal(
            model,
            f"{listing(keys, 4)}: the fluid has no stand-in for stops, crews, rules, orders or "
            "departures. Run this model on the item engine.",
        )


def _keys(network: Network) -> Iterator[str]:
    for name, each in elements_of(network).items():
        if type(each) is Source:
            given = {"via": each.via, "log.via": each.log and each.log.via}
            yield from (f"sources.{name}.{key}" for key, value in given.items() if value)
        elif type(each) is Station:
            yield from (f"stations.{name}.{key}" for key in ("then", "store") if getattr(each, key))
        elif type(each) is Sink and each.dynamic:
            yield f"sinks.{name}.dynamic"
    yield from (f"crews.{name}" for name in network.crews)
    yield from (key for key in ("waves", "departures") if getattr(network, key))
    yield from (f"rule {name}" for name in network.rules)
