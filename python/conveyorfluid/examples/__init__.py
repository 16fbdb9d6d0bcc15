"""The bundled models."""

import tomllib
from importlib import resources

from ..errors import InputError, suggestion
from ..model.network import Network

SUMMARIES = {
    "tandem": "A belt, an accumulation lane and a sorter, with a design problem",
    "centre": "A distribution centre of 76 segments, with a design problem",
    "sawtooth": "Four lanes that release slugs into a sawtooth merge",
    "recirculation": "A sorter with breakdowns, a recirculation loop and a photo-eye",
    "hub": "A parcel hub: a tilt-tray loop with 8 inducts and 100 chutes, to size and sign off",
    "shoe": "A shoe sorter with 12 doors, waves of orders and a return lane",
    "baggage": "A baggage hall with two scanners and a search room, and one scanner out",
    "picking": "A zone-picking loop, with stops, shared pickers and a break",
    "waves": "An order sorter that lends its chutes to waves of orders, with a crew of packers",
    "airport": "A day's flight plan, with screening, a store for early bags and shared chutes",
}


def text(name: str) -> str:
    key = name.removesuffix(".toml").replace("center", "centre")
    if key not in SUMMARIES:
        raise InputError(f"no example is named '{name}'. {suggestion(name, SUMMARIES)}")
    return resources.files(__name__).joinpath(f"{key}.toml").read_text(encoding="utf-8")


def example(name: str) -> Network:
    """A bundled, made-up model.

    "tandem", "centre", "sawtooth" and "recirculation" are flows of alike cartons. "hub", "shoe"
    and "baggage" sort items by destination. "picking", "waves" and "airport" have stations, crews,
    orders and departures.
    """
    return Network.from_dict(tomllib.loads(text(name)))
