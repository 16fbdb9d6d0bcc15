"""Times that are bare numbers: elapsed time, Unix time and a spreadsheet's serial dates."""

import numpy as np
import polars as pl

from ..errors import InputError, suggestion
from ..units import SECONDS
from .clock import DAY, SECOND, Spelling
from .dates import DAYS_TO_1904, EXCEL_EPOCH
from .numbers import EXACT, with_points
from .stamps import ELAPSED

_DATE, _HOUR, _SIXTY = "(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", "([01][0-9]|2[0-4])", "[0-5][0-9]"
# Digits that may be a time with its colons left out, by their format.
_PACKED = {
    "%H%M": (4, _HOUR + _SIXTY),
    "%H%M%S": (6, _HOUR + _SIXTY * 2),
    "%Y%m%d": (8, f"(19|20)[0-9]{{2}}{_DATE}"),
    "%y%m%d%H%M": (10, f"[0-9]{{2}}{_DATE}{_HOUR}{_SIXTY}"),
    "%Y%m%d%H%M": (12, f"(19|20)[0-9]{{2}}{_DATE}{_HOUR}{_SIXTY}"),
    "%y%m%d%H%M%S": (12, f"[0-9]{{2}}{_DATE}{_HOUR}{_SIXTY * 2}"),
}
DATES_ALONE = (
    "is a date with no time of day, and dates alone are too coarse to show how a rate varies. "
    "Give this column to --date, and a column of times of day to --time."
)


def from_numbers(parts: pl.DataFrame, spelling: Spelling) -> pl.DataFrame:
    """The rows of `stamps.split`, with a `clock` for each `number`."""
    texts, unit = parts["number"], spelling.time_unit
    if unit not in (None, "excel", *SECONDS):
        hint = suggestion(str(unit), ["ms", "s", "min", "h", "d", "excel"])
        raise InputError(f"--time-unit: '{unit}' is unknown. {hint}")
    own = None
    if texts.str.contains("[a-z]$").any():
        sizes = {name: float(seconds * SECOND) for name, seconds in SECONDS.items()}
        own = texts.str.extract("([a-z]+)$").replace_strict(sizes, default=sizes.get(unit or ""))
        texts = texts.str.replace(" ?[a-z]+$", "")
    texts = with_points(texts, parts["line"], spelling.separator, spelling.decimal)
    values = texts.cast(pl.Float64, strict=False)
    typical = float(np.median(values.drop_nulls().to_numpy())) if values.count() else 0.0
    # From 1985 to 2100, counts of these units since 1970 cannot be mistaken for each other.
    unix = next((10**p for p in (0, 3, 6, 9) if 5e8 < typical / 10**p < 4e9), None)
    date, suffix = None, ""
    if own is not None:
        micros = values * own
    elif unit == "excel":
        epoch = EXCEL_EPOCH + DAYS_TO_1904 * spelling.is_1904
        micros = ((values + epoch * (typical > 366)) * (DAY / 1000)).round() * 1000
        date = "1970-01-01" if typical > 366 else None
    elif unit is not None and not (unix and SECONDS[unit] * unix == 1):
        micros = values * float(SECONDS[unit] * SECOND)
    elif unix and (unit or not 2e9 < typical < 4e9 or not _packed(values)):
        micros, date, suffix = values * (SECOND / unix), "1970-01-01", "Z"
    else:
        at = texts.is_not_null().arg_true()[0]
        shown = parts["number"][at].removesuffix(EXACT)
        raise InputError(f"line {parts['line'][at]}: the time '{shown}' {_doubt(values, typical)}")
    clock = pl.when(micros.abs() < 1e17).then(micros.round().cast(pl.Int64, strict=False))
    # Durations in other spellings, such as 1h 5s, may stand among those like 5s.
    parts = parts.with_columns(clock=clock.otherwise(pl.when(date=ELAPSED).then("clock")))
    if date is not None:
        parts = parts.with_columns(
            date=pl.lit(date, pl.Categorical), suffix=pl.lit(suffix, pl.Categorical)
        )
    return parts


def _packed(values: pl.Series) -> list[str]:
    """The formats of packed digits that nearly all the values fit."""
    values = values.drop_nulls()
    if not len(values) or not (values.is_between(0, 1e15) & (values % 1 == 0)).all():
        return []
    digits = values.cast(pl.Int64).cast(pl.String)
    fitting = [
        form
        for form, (width, pattern) in _PACKED.items()
        if digits.str.zfill(width).str.contains(f"^{pattern}$").sum() >= 0.97 * len(digits)
    ]
    return ["%H%M"] if "%H%M" in fitting else fitting


def _doubt(values: pl.Series, typical: float) -> str:
    """What the numbers could be. Only readings that suit all of them are offered."""
    forms, hundreds = _packed(values), (values // 100).drop_nulls().n_unique()
    if forms == ["%Y%m%d"]:
        return DATES_ALONE
    packed = " or ".join(f"--time-format {form}" for form in forms)
    # Counted time would not skip 60 to 99 of every hundred.
    if forms and (typical > 1e9 or (hundreds > 1 and values.n_unique() >= 8)):
        return f"looks like a clock's digits without their colons. If so, give {packed}."
    choices = ["--time-unit ms, s, min or h if it is elapsed time"]
    if 20_000 < typical < 80_000 or values.is_between(0, 1).all():
        choices.append("--time-unit excel if it is a spreadsheet's count of days")
    if forms and typical >= 100:
        choices.append(f"{packed} if it is a clock's digits")
    return f"is a bare number, which is ambiguous. Give {', or '.join(choices)}."
