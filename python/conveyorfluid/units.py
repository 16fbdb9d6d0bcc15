"""Quantities written with units, such as "120 ft/min", in the units of a model.

The table is our own because general unit libraries read "1,5 m" as 15 m and do not know fpm.
"""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from .errors import suggestion

Dimension = Literal["number", "items", "time", "length", "speed", "rate", "density"]


def _table(sizes: dict[str, str]) -> dict[str, Fraction]:
    return {name: Fraction(size) for names, size in sizes.items() for name in names.split()}


SECONDS = _table(
    {
        "ms msec millis millisecond milliseconds": "0.001",
        "s sec secs second seconds": "1",
        "min mins minute minutes": "60",
        "h hr hrs hour hours": "3600",
        "d day days": "86400",
    }
)
METRES = _table(
    {
        "mm millimetre millimetres millimeter millimeters": "0.001",
        "cm centimetre centimetres centimeter centimeters": "0.01",
        "m metre metres meter meters": "1",
        "km": "1000",
        "in inch inches": "0.0254",
        "ft foot feet": "0.3048",
        "yd yard yards": "0.9144",
    }
)
_ITEMS = ("item", "carton", "case", "parcel", "bag", "tote", "piece", "unit")
_ITEM_WORDS = {"", "1", "pcs", "box", "boxes", *_ITEMS, *(word + "s" for word in _ITEMS)}
_SHORTHANDS = {
    '"': "in",
    "'": "ft",
    "fpm": "ft/min",
    "fps": "ft/s",
    "mpm": "m/min",
    "mps": "m/s",
    "cpm": "/min",
    "ppm": "/min",
    "bpm": "/min",
    "cph": "/h",
    "pph": "/h",
    "bph": "/h",
    "uph": "/h",
}
_EXAMPLES: dict[Dimension, str] = {
    "number": "2.5",
    "items": '20 or "20 items"',
    "time": '1.5 or "90 s"',
    "length": '12 or "18 in"',
    "speed": '50, "2 m/s" or "120 fpm"',
    "rate": '30, "1710/h" or "45 cpm"',
    "density": '1.2 or "0.5/ft"',
}
# Times that people count in, in seconds.
_ROUND = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 28800, 86400)
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


def _plain(unit: str) -> str:
    """A unit without the capitals, spaces, full stop or wide letters that it was typed with."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("_", " ").strip()
    return re.sub(r"[\s.]", "", re.sub(r"(^|\s)per\s", "/", text))


@dataclass(frozen=True)
class Units:
    """What the bare numbers of a model mean."""

    time: str = "min"
    length: str = "m"

    def __post_init__(self) -> None:
        for field, table in (("time", SECONDS), ("length", METRES)):
            unit = getattr(self, field)
            if not isinstance(unit, str) or _plain(unit) not in table:
                raise ValueError(f"{field}: unknown unit {unit!r}. {suggestion(str(unit), table)}")
            object.__setattr__(self, field, _plain(unit))

    @property
    def seconds(self) -> float:
        """Seconds in one unit of time."""
        return float(SECONDS[self.time])

    def label(self, dimension: Dimension) -> str:
        """How to print the model's unit of a dimension, such as "m/min"."""
        return {
            "number": "",
            "items": "items",
            "time": self.time,
            "length": self.length,
            "speed": f"{self.length}/{self.time}",
            "rate": f"items/{self.time}",
            "density": f"items/{self.length}",
        }[dimension]

    def factor(self, unit: str, dimension: Dimension) -> Fraction:
        """The size of `unit` in the model's units. ValueError if it is of another dimension."""
        found, size = self._read(unit)
        if found != dimension:
            raise ValueError(
                f"'{unit}' is a unit of {found}, not of {dimension}. "
                f"Write it like {_EXAMPLES[dimension]}."
            )
        return size

    def parse(self, text: str, dimension: Dimension) -> float:
        """The value of a number with or without a unit. ValueError if it cannot be read."""
        match = _QUANTITY.fullmatch(text.strip())
        if match is None:
            raise ValueError(f"'{text}' is not a number. Write it like {_EXAMPLES[dimension]}.")
        number, unit = float(match[1]), match[2]
        if re.match(r"[,.']\s*\d|[,.]\D|\d(?!\s*/)", unit):
            raise ValueError(
                f"'{text}' is ambiguous. Use a point for decimals, and no thousands separator."
            )
        if not unit:
            return number
        size = self.factor(unit, dimension)
        return number * size.numerator / size.denominator

    def _read(self, unit: str) -> tuple[Dimension, Fraction]:
        text = _plain(unit)
        top, slash, bottom = _SHORTHANDS.get(text, text).partition("/")
        second, metre = 1 / SECONDS[self.time], 1 / METRES[self.length]
        if not slash:
            if top in SECONDS:
                return "time", SECONDS[top] * second
            if top in METRES:
                return "length", METRES[top] * metre
            if top in _ITEM_WORDS:
                return "items", Fraction(1)
        elif top in METRES and bottom in SECONDS:
            return "speed", METRES[top] * metre / (SECONDS[bottom] * second)
        elif top in _ITEM_WORDS and bottom in SECONDS:
            return "rate", 1 / (SECONDS[bottom] * second)
        elif top in _ITEM_WORDS and bottom in METRES:
            return "density", 1 / (METRES[bottom] * metre)
        known = [*METRES, *SECONDS, *_SHORTHANDS, "m/s", "m/min", "ft/min", "/h", "/min", "/m"]
        raise ValueError(f"unknown unit '{unit}'. {suggestion(unit, known)}")


def round_interval(span: float, units: Units, count: int) -> float:
    """A round time that goes into a span at least `count` times."""
    wanted = span * units.seconds / count
    if not _ROUND[0] <= wanted < 2 * _ROUND[-1]:
        return float(f"{span / count:.1g}") or 1.0
    return max(each for each in _ROUND if each <= wanted * (1 + 1e-9)) / units.seconds
