"""The words around a time of day: its date, AM or PM, and its time zone."""

import datetime
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import InputError
from .clock import Spelling

_MONTHS = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche "
    "lunes martes miércoles jueves viernes sábado domingo"
)
_FILLERS = ("t", "at", "of", "st", "nd", "rd", "th", "de", "um", "à", "年", "月", "日")
# Hours east of UTC. Abbreviations with no usual meaning, such as IST, are left out.
_ZONES = {
    name: hours
    for names, hours in {
        "pst": -8,
        "pdt mst": -7,
        "mdt cst": -6,
        "cdt est": -5,
        "edt": -4,
        "z utc gmt wet": 0,
        "west bst cet mez": 1,
        "cest mesz eet": 2,
        "eest": 3,
        "jst": 9,
        "aest": 10,
        "aedt": 11,
    }.items()
    for name in names.split()
}
# These are used elsewhere too. Beside its partner, each has the meaning above.
PARTNERS = {"pst": "pdt", "mst": "mdt", "cst": "cdt", "cdt": "cst", "est": "edt", "bst": "gmt"}
_REGION = r"etc/gmt[-+]\d+|[a-z]+/[a-z_/-]*[a-z]"
_SUFFIX = re.compile(
    rf"(?:(?P<half>[ap])\.? ?m\b\.?|uhr|hrs|h\b)? ?(?P<zone>{_REGION}|[a-z]{{1,5}})? ?"
    r"(?:(?P<sign>[-+])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)? ?"
    rf"(?:[(\[](?P<aside>{_REGION}|[a-z]{{3,4}})[)\]]|[(\[].*[)\]]|utc|{_REGION})? ?"
    r"(?P<year>\d{4})?",
    re.IGNORECASE,
)
_PACKED = re.compile(r"[0-9]{6} ?")
_EPOCH = datetime.date(1970, 1, 1)
EXCEL_EPOCH = -25_569
# Workbooks from old Macs count their days from 1904.
DAYS_TO_1904 = 1462
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class Suffix(NamedTuple):
    """`half` is 0 for AM and 12 for PM. `zone` is empty if digits give the `offset`."""

    half: int | None
    offset: int | None
    zone: str
    year: str


def read_suffix(text: str) -> Suffix | None:
    match = _SUFFIX.fullmatch(" ".join(text.replace("\u2212", "-").split()))
    if match is None:
        return None
    zone = match["zone"] or match["aside"] or ""
    zone = zone if "/" in zone else zone.lower()
    offset = _ZONES[zone] * 3600 if zone in _ZONES else None
    if match["sign"]:
        offset = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
        offset, zone = offset * (-1 if match["sign"] == "-" else 1), ""
    half = {"a": 0, "p": 12}.get((match["half"] or "").lower())
    return Suffix(half, offset, zone, match["year"] or "")


def _month(word: str) -> int | None:
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 and len(word) > 2 else None


def _is_weekday(word: str) -> bool:
    return len(word) > 1 and any(name.startswith(word) for name in _WEEKDAYS.split())


def _day(year: str, month: str | int, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return (datetime.date(century + int(year), int(month), int(day)) - _EPOCH).days
    except ValueError:
        return None


def is_date(text: str) -> bool:
    return any(day is not None for day in _readings(text).values())


def _readings(text: str, is_1904: bool = False) -> dict[str, int | None]:
    """Days since 1970 under each order of day, month and year."""
    text = unicodedata.normalize("NFKC", text).lower().strip()
    numbers = re.findall(r"[0-9]+", text)
    words = re.findall(r"[^\W\d_]+", text)
    # A footer such as "Printed 2025-03-04" is not a date.
    if not all(word in _FILLERS or _month(word) or _is_weekday(word) for word in words):
        return dict.fromkeys(ORDERS)
    # A weekday comes before the month, and "mar" is one in Spanish and French.
    months = [month for word in words if (month := _month(word))]
    day = None
    if re.fullmatch(r"[0-9]{5}(\.0*)?", text):
        day = int(text[:5]) + EXCEL_EPOCH + DAYS_TO_1904 * is_1904
    elif re.fullmatch(r"[0-9]{8}(\.0*|t)?", text):
        day = _day(text[:4], text[4:6], text[6:8])
    elif months and len(numbers) == 2:
        year, of_month = numbers if len(numbers[0]) == 4 else numbers[::-1]
        day = _day(year, months[-1], of_month)
    elif len(numbers) == 3 or _PACKED.fullmatch(text):
        a, b, c = numbers if len(numbers) == 3 else (text[:2], text[2:4], text[4:6])
        if len(a) != 4:
            return {"dmy": _day(c, b, a), "mdy": _day(c, a, b), "ymd": _day(a, b, c)}
        day = _day(a, b, c)
    return dict.fromkeys(ORDERS, day)


def read_dates(
    lines: Mapping[str, int], spelling: Spelling
) -> tuple[dict[str, int | None], str, list[str]]:
    """Days since 1970 for each text, the one order they are all read in, and notes.

    `lines` holds the first line of each text.
    """
    texts = sorted(lines, key=lines.__getitem__)
    readings = {text: _readings(text, spelling.is_1904) for text in texts}
    order, notes = spelling.date_order, []
    if order is None and (packed := [text for text in texts if _PACKED.fullmatch(text)]):
        order = min(("ymd", "dmy", "mdy"), key=lambda o: _spread([readings[t][o] for t in packed]))
        notes.append(
            f"Dates like {packed[0].strip()} were read {ORDERS[order]}. "
            "--date-order names another order."
        )
    order = order or _find_order(readings, lines)
    return {text: days[order] for text, days in readings.items()}, order, notes


def _spread(days: list[int | None]) -> tuple[int, int]:
    """In the right order, the fewest dates are impossible and the rest lie closest together."""
    valid = [day for day in days if day is not None] or [0]
    return days.count(None), max(valid) - min(valid)


def _find_order(readings: Mapping[str, dict[str, int | None]], lines: Mapping[str, int]) -> str:
    open_ = {text: days for text, days in readings.items() if len(set(days.values())) > 1}
    # Nobody writes the month first with points, and a short year comes first only with dashes.
    orders = ["dmy"]
    orders += ["mdy"] * any(not re.search(r"\d\. ?\d+\.", text) or days["dmy"] is None
                            for text, days in open_.items())  # fmt: skip
    orders += ["ymd"] * any(re.search(r"\d-\d+-", text) for text in open_)
    open_ = {t: days for t, days in open_.items() if any(days[o] is not None for o in orders)}
    fitting = [o for o in orders if all(days[o] is not None for days in open_.values())]
    if not fitting:
        first, second = (next(t for t, d in open_.items() if d[o] is None) for o in orders[:2])
        raise InputError(
            f"the dates are in two orders: '{first.strip()}' on line {lines[first]} and "
            f"'{second.strip()}' on line {lines[second]}. Write them all one way, as in 2025-03-04."
        )
    for text, days in open_.items():
        if len({days[order] for order in fitting}) > 1:
            choices = " or ".join(f"--date-order {o} ({ORDERS[o]})" for o in fitting)
            raise InputError(
                f"line {lines[text]}: the date '{text.strip()}' is ambiguous, and no other date "
                f"shows which number is the day and which the month. Give {choices}."
            )
    return fitting[0]
