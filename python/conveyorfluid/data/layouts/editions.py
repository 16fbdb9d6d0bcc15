"""Which headings are keys, so that a sheet that imported once gives the same model for ever.

New keys have names such as `time` and `crew`, which sheets have long used for remarks. So each
release that adds keys starts an edition, and a column counts only in a sheet of its edition or a
later one. A sheet is of edition 2 unless it says otherwise, or holds what only a later one knows.

The lists below are a record, and never change. A key that is in none is of the latest edition:
before it is released, list that edition's keys and rows here.
"""

from collections.abc import Iterable

LATEST, USUAL = 3, 2
SETTING = "edition"
_KEYS = {
    1: "kind name value to length speed density item_length pitch accumulating speed_schedule rate "
    "schedule mmfp log until buffer merge diverge breakdowns photo_eyes x y",
    2: "from travel_time gap cv destinations due accepts type inducts allocation exits read_rate "
    "max_laps reject",
}
# The kinds of row, the settings, and the tables of a model.
_ROWS = {
    2: "sources segments junctions sorters sinks inducts exits setting design limit scenario "
    "limits scenarios name horizon warmup resolution units units.time units.length",
}
_KEY_EDITIONS = {key: edition for edition, keys in _KEYS.items() for key in keys.split()}
_ROW_EDITIONS = {row: edition for edition, rows in _ROWS.items() for row in rows.split()}


def edition_of_key(key: str) -> int:
    return _KEY_EDITIONS.get(key, LATEST)


def edition_of_rows(kinds_and_settings: Iterable[str]) -> int:
    return max([USUAL, *(_ROW_EDITIONS.get(each, LATEST) for each in kinds_and_settings)])


def read_edition(value: float | str) -> int:
    if value not in range(USUAL, LATEST + 1):
        raise ValueError(
            f"this release reads the editions {USUAL} to {LATEST}, and not {value!r}. "
            "Correct it, or upgrade conveyorfluid."
        )
    return int(value)
