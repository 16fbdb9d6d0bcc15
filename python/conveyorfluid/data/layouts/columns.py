"""The columns of a layout table: which key of a model each one holds, and in what unit."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeVar

from ...errors import InputError, suggestion
from ...model.elements import KINDS
from ...model.keys import keys_of
from ...model.work import Crew
from ...tables.sheet import folded, matches, split_unit
from ...units import Dimension, Units
from .editions import USUAL, edition_of_key

_Key = TypeVar("_Key")

KEYS = {name: key for table in (*KINDS.values(), Crew) for name, key in keys_of(table).items()}
Path = tuple[str, ...]
NAME, KIND, FROM, TO, VALUE = ("name",), ("kind",), ("from",), ("to",), ("value",)


def _dimensions(*shapes: str) -> dict[Path, Dimension]:
    forms = {(name,): key.form for name, key in KEYS.items() if key.form.shape in shapes}
    return {path: form.dimension for path, form in forms.items() if form.dimension}


DIMENSIONS = _dimensions("number", "random", "number_or_steps")
DIMENSIONS |= dict.fromkeys(
    [("breakdowns", "mtbf"), ("breakdowns", "mttr"), ("travel_time",)], "time"
)
# Columns whose cells may give a number for each of several names.
NAMED_NUMBERS = _dimensions("by_name")
NAMED_NUMBERS |= dict.fromkeys([("destinations",), ("via",)], "number")
_SYNONYMS = {
    "kind": "kind type elementtype",
    "name": "name id element tag conveyor conveyorid",
    "value": "value",
    "to": "next downstream feeds feedsinto destination",
    "speed": "beltspeed velocity",
    "item_length": "itempitch",
    "accumulating": "accumulation accumulates",
    "breakdowns": "breakdown",
    "breakdowns.mtbf": "mtbf",
    "breakdowns.mttr": "mttr",
    "photo_eyes": "photoeye",
    "type": "sortertype",
    "pitch": "carrierpitch traypitch",
}
_LINK_SYNONYMS = {
    "from": "from fromnode fromid source src origin start startnode upstream tail u node1 von",
    "to": "tonode toid target dst dest end endnode head v node2 nach",
    "name": "link linkid edge edgeid segment",
    "length": "distance dist",
    "travel_time": "traveltime transit transittime time duration delay",
}


def _paths(synonyms: Mapping[str, str]) -> dict[str, Path]:
    return {
        word: tuple(key.split(".")) for key, words in synonyms.items() for word in words.split()
    }


_PATHS = {folded(key): (key,) for key in KEYS} | _paths(_SYNONYMS)
_LINK_PATHS = {
    word: path
    for word, path in (_PATHS | _paths(_LINK_SYNONYMS)).items()
    if edition_of_key(path[0]) <= USUAL
}
NO_NAMES = (
    "there is no column 'name', and no pair 'from' and 'to'. Name unusual headings with --column, "
    "as in --column from=Origin. `conveyorfluid import --template --out layout.csv` writes an "
    "example."
)
_HINTS = {key: key for key in ("rate", "buffer", "until", "accumulating")}
_HINTS |= dict.fromkeys(("capacity", "throughput"), "rate")
_REMARKS = re.compile(r"#|(note|comment|description|remark)s?$")


class Column(NamedTuple):
    at: int
    heading: str
    path: Path
    unit: str


def _meaning(heading: str, paths: Mapping[str, Path]) -> tuple[Path, str] | None:
    """The key and unit of a heading such as "Length (ft)", "Length, ft" or "speed_fpm"."""
    splits = [split_unit(heading)]
    splits += [(heading[: cut.start()], heading[cut.end() :]) for cut in _cuts(heading)]
    for name, unit in splits:
        path = paths.get(folded(name))
        if path and (name == splits[0][0] or is_unit(unit, path)):
            return path, unit if path in DIMENSIONS or path in NAMED_NUMBERS or is_unit(
                unit
            ) else ""
    return None


def _cuts(heading: str) -> list[re.Match[str]]:
    return list(re.finditer(r"[ _,/]+(?:in )?", heading[:60]))


def is_unit(text: str, path: Path | None = None) -> bool:
    """Whether text is a unit that suits a key, or any key."""
    own = DIMENSIONS.get(path or ()) or NAMED_NUMBERS.get(path or (), "number")
    for dimension in set(DIMENSIONS.values()) if path is None else {own}:
        try:
            Units().factor(text, dimension)
        except ValueError:
            continue
        return bool(text)
    return False


def row_of_units(cells: Mapping[_Key, str]) -> dict[_Key, str]:
    """The unit in each of these cells from under a header, or nothing unless all hold one."""
    units = {key: text.strip("()[]") for key, text in cells.items()}
    return units if all(map(is_unit, units.values())) else {}


class Headings:
    """Reads headers. `given` holds the user's own heading for some keys.

    Under "ignore" it lists the headings to pass over, with semicolons between them. `of_links`
    says which is meant by `time`: that of travel, or that of a station.
    """

    def __init__(self, given: Mapping[str, str], of_links: bool = True) -> None:
        self._given: dict[Path, str] = {}
        self._ignored = given.get("ignore", "").split(";")
        for key, heading in given.items():
            if key == "ignore":
                continue
            paths = _PATHS | _LINK_PATHS if of_links else _LINK_PATHS | _PATHS
            if (path := ("type",) if key == "type" else paths.get(folded(key))) is None:
                known = sorted({each[-1] for each in paths.values()})
                raise InputError(f"--column: '{key}' is no key. {suggestion(key, known)}")
            self._given[path] = heading

    def _known(self, header: Sequence[str], paths: Mapping[str, Path]) -> list[Column]:
        """The columns with a meaning. Those that the user names come first, and synonyms last."""
        named = []
        for path, wanted in self._given.items():
            bare, unit = split_unit(wanted)
            for at in matches(wanted, header)[:1] or matches(bare, header)[:1]:
                own = unit or split_unit(header[at])[1] or _last_unit(header[at], path)
                is_measured = path in DIMENSIONS or path in NAMED_NUMBERS
                named.append(Column(at, header[at], path, own * is_measured))
        taken = {column.at for column in named} | self._passed_over(header)
        found = [
            Column(at, text, *meaning)
            for at, text in enumerate(header)
            if text and at not in taken and (meaning := _meaning(text, paths))
            if meaning[0] not in self._given
        ]
        if any(folded(each.heading) == "kind" for each in found) or KIND in self._given:
            found = [
                c._replace(path=("type",)) if folded(c.heading) == "type" else c for c in found
            ]
        return named + sorted(found, key=_is_synonym)

    def _passed_over(self, header: Sequence[str]) -> set[int]:
        return {at for name in self._ignored if name for at in matches(name, header)}

    def recognise(self, row: Sequence[str]) -> int:
        """How many keys a row has as a header. With nothing to name elements by, it is none."""
        found = {column.path for column in self._known(row, _LINK_PATHS)}
        return len(found) if NAME in found or {FROM, TO} <= found else 0

    def of_edition(self, header: Sequence[str], edition: int) -> list[Column]:
        """The columns of a table of elements that one edition added, unless the user named them."""
        found = (each for each in self._known(header, _PATHS) if each.path not in self._given)
        return [each for each in found if edition_of_key(each.path[0]) == edition]

    def places(self, header: Sequence[str]) -> dict[Path, int]:
        """Where each key would be if the table were a list of links."""
        return {column.path: column.at for column in self._known(header, _LINK_PATHS)[::-1]}

    def read(
        self,
        header: Sequence[str],
        link_keys: Collection[str] | None,
        remarks: Collection[Column] = (),
    ) -> tuple[dict[Path, Column], list[str]]:
        """The columns that mean something, and the headings of the others.

        With `link_keys`, the table is a list of links that may have those keys. The columns in
        `remarks` are no keys, whatever their headings.
        """
        paths = _PATHS
        if link_keys is not None:
            usable = {*link_keys, "name", "from", "to", "pitch"}
            paths = {word: path for word, path in _LINK_PATHS.items() if path[0] in usable}
        columns: dict[Path, Column] = {}
        problems = []
        for column in self._known(header, paths):
            if column in remarks:
                continue
            first = columns.setdefault(column.path, column)
            # Beside a column "name", one called "id" is the user's own.
            if first is not column and _is_synonym(column) == _is_synonym(first):
                problems.append(
                    f"the columns '{first.heading}' and '{column.heading}' both give "
                    f"{column.path[-1]}. Keep one, or choose one with --column."
                )
        for path, heading in self._given.items():
            if path not in columns:
                raise InputError(
                    f"--column: there is no '{heading}'. {suggestion(heading, header)}"
                )
            if path not in paths.values() and path != ("type",):
                raise InputError(f"--column: this kind of table has no {path[-1]}. Leave it out.")
        if not columns.keys() >= ({NAME} if link_keys is None else {FROM, TO}):
            raise InputError(NO_NAMES)
        used = {column.at for column in columns.values()} | self._passed_over(header)
        others = [
            heading
            for at, heading in enumerate(header)
            if heading and at not in used and not _REMARKS.match(folded(split_unit(heading)[0]))
        ]
        # Sheets from before a key existed may have any heading that resembles it.
        since = 1 if link_keys is None else USUAL
        absent = {p for p in paths.values() if p not in columns and edition_of_key(p[0]) <= since}
        problems += [problem for heading in others for problem in _misspelt(heading, absent)]
        if problems:
            raise InputError(problems)
        return columns, others


def _last_unit(heading: str, path: Path) -> str:
    endings = (heading[cut.end() :] for cut in _cuts(heading))
    return next((ending for ending in endings if is_unit(ending, path)), "")


def _is_synonym(column: Column) -> bool:
    return not folded(column.heading).startswith(folded(column.path[-1]))


def near_keys(heading: str, absent: Collection[Path] = tuple(_PATHS.values())) -> list[str]:
    """The keys that a heading may be meant for, the likeliest first."""
    name = split_unit(heading)[0]
    keys = {folded(path[-1]): path[-1] for path in sorted({*absent} - {("type",)})}
    near = difflib.get_close_matches(folded(name), keys, 1, 0.8)
    near += [key for key in keys if sorted(key) == sorted(folded(name))]
    near += [
        key for word in re.findall("[a-z]+", name.lower()) if (key := _HINTS.get(word)) in keys
    ]
    return [keys[key] for key in near]


def _misspelt(heading: str, absent: set[Path]) -> list[str]:
    """Ignoring a misspelt column would silently drop a rate limit or a buffer."""
    return [
        f"the column '{heading}' is unknown. Did you mean '{key}'? Then rename it, or give "
        f'--column "{key}={heading}". To have it ignored, give --column "ignore={heading}".'
        for key in near_keys(heading, absent)[:1]
    ]
