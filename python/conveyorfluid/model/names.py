"""Many elements under one name: ranges such as `chute{1..100}`, and patterns such as `chute*`."""

import re
from collections.abc import Collection, Mapping
from typing import Any

MOST_IN_RANGE = 100_000
OWN_NUMBER = "{n}"
RANGE = re.compile(r"\{([0-9]{1,9})\.\.([0-9]{1,9})\}")


def numbered(name: str) -> dict[str, str]:
    """The names that a range stands for, each with its number. Empty if it holds no range."""
    if "{" not in name or (found := RANGE.search(name)) is None:
        return {}
    before, after = name[: found.start()], name[found.end() :]
    if RANGE.search(after):
        raise ValueError(f"'{name}' holds two ranges. Keep one in each name.")
    first, last = int(found[1]), int(found[2])
    if abs(last - first) >= MOST_IN_RANGE:
        raise ValueError(f"'{name}' stands for over {MOST_IN_RANGE:,} names. Shorten the range.")
    width = max((len(end) for end in found.groups() if end[0] == "0"), default=0)
    step = 1 if first <= last else -1
    numbers = (f"{number:0{width}}" for number in range(first, last + step, step))
    return {before + number + after: number for number in numbers}


def spelled_out(name: str) -> list[str]:
    """The names of a range, or else the name itself."""
    return list(numbered(name)) or [name]


def with_number(value: Any, number: str) -> Any:
    """A table of a range of elements as one of them reads it, with its number for each `{n}`."""
    if isinstance(value, str):
        return value.replace(OWN_NUMBER, number)
    if isinstance(value, Mapping):
        return {with_number(key, number): with_number(each, number) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [with_number(each, number) for each in value]
    return value


def is_pattern(name: str) -> bool:
    return "*" in name or ("{" in name and RANGE.search(name) is not None)


def matching(pattern: str, names: Collection[str]) -> list[str]:
    """The names that a name, a range or a pattern with `*` addresses. A real name is itself."""
    if pattern in names:
        return [pattern]
    try:
        forms = spelled_out(pattern)
    except ValueError:
        return []
    if "*" not in pattern:
        return [name for name in forms if name in names]
    pieces = [form.split("*") for form in forms]
    return [name for name in names if any(_fits(name, each) for each in pieces)]


def alternatives(text: str, names: Collection[str]) -> list[str]:
    """The names that a pattern, or several with `|` between them, address."""
    parts = [text] if text in names else [part.strip() for part in text.split("|")]
    return list(dict.fromkeys(name for part in parts for name in matching(part, names)))


def natural_order(name: str) -> list[str | int]:
    """A key for sorting, by which chute2 comes before chute10."""
    parts = re.split(r"([0-9]+)", name)
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def _fits(name: str, pieces: list[str]) -> bool:
    # A regular expression would backtrack for ever on a pattern with many stars.
    first, *middle, last = pieces
    at, end = len(first), len(name) - len(last)
    if at > end or not name.startswith(first) or not name.endswith(last):
        return False
    for piece in middle:
        at = name.find(piece, at, end)
        if at < 0:
            return False
        at += len(piece)
    return True
