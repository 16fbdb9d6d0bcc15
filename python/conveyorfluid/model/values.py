"""Reading one value as users write it: a number with a unit, a name, a list or a table by name.

Each reader raises a ValueError that says what to write instead.
"""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..units import Dimension, Units
from .names import spelled_out

# Products and quotients of a few numbers in this range stay far from overflow.
LARGEST = 1e15
SMALLEST = 1e-15
MOST_NAME_CHARACTERS = 200
DEFAULT_UNITS = Units()
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d))?")
Steps = tuple[tuple[float, float], ...]


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _is_number(value: object) -> bool:
    return not isinstance(value, bool) and isinstance(value, (float, int, numbers.Real))


def has_slopes(value: object) -> bool:
    """Whether a number carries derivatives for a gradient, which `float` would drop."""
    return hasattr(value, "slopes")


def read_number(value: Any, dimension: Dimension, units: Units) -> float:
    """A finite number of either sign, given bare or as text with a unit."""
    if type(value) in (float, int) and abs(value) <= LARGEST:  # A large model has 100,000 of these.
        return float(value)
    if dimension == "time" and (clock := _CLOCK.fullmatch(str(value).strip())):
        minutes = 60 * int(clock[1]) + int(clock[2]) + int(clock[3] or 0) / 60
        raise ValueError(
            f"'{value}' is a time on a clock. Write the time from the start of the run with a "
            f'unit, as in "{minutes:g} min".'
        )
    if isinstance(value, str):
        value = units.parse(value, dimension)
    elif not _is_number(value):
        raise ValueError(f"expected a number, not {shown(value)}.")
    if not abs(value) <= LARGEST:
        raise ValueError(f"must be a finite number up to {LARGEST:g}, not {shown(value)}.")
    return value if has_slopes(value) else float(value)


def read_amount(value: object, dimension: Dimension, units: Units, positive: bool = False) -> float:
    amount = read_number(value, dimension, units)
    if positive and amount < SMALLEST:
        floor = f"at least {SMALLEST:g}" if amount > 0 else "greater than 0"
        raise ValueError(f"must be {floor}, not {amount:g}.")
    if amount < 0:
        raise ValueError(f"must be 0 or more, not {amount:g}.")
    return amount or 0.0  # Not -0.0, which sorts wrongly in the calendar.


def as_table(value: object) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"expected a table of keys and values, not {shown(value)}.")
    return value


def as_list(value: Any, what: str) -> list[Any]:
    """The entries of a list, tuple or array."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        raise ValueError(f"expected a list of {what}, not {shown(value)}.")
    return list(value)


def read_steps(value: object, what: str, read: Callable[[Any], float], units: Units) -> Steps:
    """[start, value] pairs in order of start. `read` reads a value, and `what` names it."""
    rows, last = [], -math.inf
    for number, row in enumerate(as_list(value, f"[start, {what}] steps"), 1):
        try:
            pair = as_list(row, f"a start and a {what}")
            if len(pair) != 2:
                raise ValueError(f"expected [start, {what}], not {shown(row)}.")
            start = read_amount(pair[0], "time", units)
            if start <= last:
                raise ValueError(
                    f"starts at {start:g}, which is not after {last:g}. "
                    "Sort the steps by start, with one step for each."
                )
            rows.append((start, read(pair[1])))
            last = start
        except ValueError as error:
            raise ValueError(f"step {number}: {error}") from None
    if not rows:
        raise ValueError(f"is empty. Give at least one [start, {what}] step.")
    return tuple(rows)


def read_name(value: object, _: object = None) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected a name in quotes, not {shown(value)}.")
    if not value.strip() or len(value) > MOST_NAME_CHARACTERS or not _is_one_line(value):
        raise ValueError(
            f"{shown(value)} is not a usable name. "
            f"Use 1 to {MOST_NAME_CHARACTERS} characters, with no control characters."
        )
    return value


def _is_one_line(text: str) -> bool:
    return text.isprintable() or not any(
        unicodedata.category(mark) in ("Cc", "Cs", "Zl", "Zp") for mark in text
    )


def read_names(value: object, _: object = None, what: str = "element") -> tuple[str, ...]:
    """One name or a list of them, with each range spelled out."""
    if type(value) is str and "{" not in value:
        return (read_name(value),)
    given = [value] if isinstance(value, str) else as_list(value, "names")
    names = [name for each in given for name in spelled_out(read_name(each))]
    if not names:
        raise ValueError(f"is empty. Name at least one {what}.")
    if len(set(names)) < len(names):
        raise ValueError(
            f"names {'an' if what == 'element' else 'a'} {what} twice. List each once."
        )
    return tuple(names)


def _spread(table: object) -> Iterator[tuple[str, list[str], Any]]:
    """Each key of a table by name, the names that it stands for, and its value."""
    seen: set[str] = set()
    for key, value in as_table(table).items():
        names = spelled_out(read_name(key))
        if twice := seen.intersection(names):
            raise ValueError(f"names '{min(twice)}' twice. List each once.")
        seen.update(names)
        yield key, names, value


def _one_each(key: str, names: list[str], value: Any) -> list[Any]:
    """A range takes one value for all its names, or a list with a value for each."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if names == [key] or not isinstance(value, list | tuple):
        return [value] * len(names)
    if len(value) != len(names):
        raise ValueError(f"{key} is {len(names)} names, but has {len(value)} values. Match them.")
    return list(value)


def spread(table: object) -> dict[str, Any]:
    """A table by name, with an entry for each name of a range."""
    return {
        name: each
        for key, names, value in _spread(table)
        for name, each in zip(names, _one_each(key, names, value), strict=True)
    }


def dotted(table: Any, is_value: Callable[[Mapping[Any, Any]], bool] = lambda _: False) -> Any:
    """A table by parameter or measure. TOML reads an unquoted `trays.speed` as one in another."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[Any, Any] = {}
    for key, value in table.items():
        entries = {key: value}
        if isinstance(value, Mapping) and value and "." not in str(key) and not is_value(value):
            entries = {f"{key}.{part}": each for part, each in dotted(value, is_value).items()}
        if twice := flat.keys() & entries.keys():
            raise ValueError(f"gives '{twice.pop()}' twice. Keep one.")
        flat |= entries
    return flat


def read_by_name(table: object, dimension: Dimension, units: Units) -> dict[str, float]:
    """Amounts by name. A range may also be spaced evenly: `{ first = 20, every = 3 }`."""
    found: dict[str, float] = {}
    for key, names, value in _spread(table):
        values = _one_each(key, names, value)
        try:
            if isinstance(value, Mapping) and names != [key]:
                if value.keys() != {"first", "every"}:
                    raise ValueError(f"expected the keys first and every, not {shown(value)}.")
                first, every = (read_number(value[k], dimension, units) for k in ("first", "every"))
                values = [float(f"{first + index * every:.14g}") for index in range(len(names))]
            for name, each in zip(names, values, strict=True):
                found[name] = read_amount(each, dimension, units)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return found


def read_fraction(value: object) -> float:
    """A number that may be written as a percentage, such as "0.5%"."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    if not is_percent:
        return read_amount(value, "number", DEFAULT_UNITS)
    return read_amount(str(value).strip()[:-1], "number", DEFAULT_UNITS) / 100


def read_share(value: object, _: object = None) -> float:
    if (share := read_fraction(value)) > 1:
        raise ValueError(f'must be at most 1, not {share:g}. Write 5% as 0.05 or "5%".')
    return share


def read_quantity(value: object, _: object = None) -> float | str:
    """Text is kept as written, for a number whose dimension only the network knows."""
    return value if isinstance(value, str) else read_number(value, "number", DEFAULT_UNITS)


def read_whole(value: Any, _: object = None) -> int:
    if isinstance(value, str):
        value = DEFAULT_UNITS.parse(value, "items")
    if not _is_number(value) or (float(value) if has_slopes(value) else value) % 1 != 0:
        raise ValueError(f"expected a whole number, not {shown(value)}.")
    if not 0 <= value < 2**31:
        raise ValueError(f"must be between 0 and {2**31 - 1:,}, not {shown(value)}.")
    return int(value)


def read_count(value: object, _: object = None) -> int:
    if (count := read_whole(value)) < 1:
        raise ValueError("must be 1 or more, not 0.")
    return count
