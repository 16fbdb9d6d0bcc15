from pathlib import Path
from typing import Annotated, Any

import typer

from ..display import printable
from ..errors import InputError
from .options import AsJson, load_model, show
from .table_options import Decimal, Encoding, Force, SheetName, check_free


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _values_by_column(pairs: list[str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for pair in pairs:
        column, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"--where: expected COLUMN=VALUE, as in Gate=A, not '{pair}'.")
        found.setdefault(column.strip(), []).append(value)
    return found


def command(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A CSV, TSV, Excel, JSON or Parquet file.")
    ],
    time: Annotated[str, _option("COLUMN", "The column of timestamps.")],
    date: Annotated[str | None, _option("COLUMN", "A separate column of dates.")] = None,
    by: Annotated[
        list[str] | None, _option("COLUMN", "Make a source of each value. Repeatable.")
    ] = None,
    unique: Annotated[
        str | None, _option("COLUMN", "Count each id once, at its first time.")
    ] = None,
    count: Annotated[str | None, _option("COLUMN", "The number of items in each row.")] = None,
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only such rows. Repeatable.")
    ] = None,
    destination: Annotated[
        list[str] | None,
        _option("COLUMN", "Where each item goes. Repeat it for a yes-or-no column for each."),
    ] = None,
    no_destination: Annotated[str | None, _option("NAME", "Where rows without one go.")] = None,
    length: Annotated[str | None, _option("COLUMN", "Each item's length.")] = None,
    due: Annotated[str | None, _option("COLUMN", "Each item's time allowed, or deadline.")] = None,
    due_as: Annotated[str | None, _option("deadline|allowed", "What --due holds.")] = None,
    into: Annotated[Path | None, _option("MODEL", "Put the sources into this model.")] = None,
    start: Annotated[str | None, _option("TIME", "Leave out earlier rows.")] = None,
    end: Annotated[str | None, _option("TIME", "Leave out rows from this time on.")] = None,
    states: Annotated[int | None, _option("N", "The number of states. [default: by BIC]")] = None,
    per: Annotated[str, _option("UNIT", "The unit of time of the results.")] = "min",
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "How to read 03/04/2025.")] = None,
    time_format: Annotated[
        str | None, _option("FORMAT", "How times are written, as in %H%M or %d.%m.%y-%H%M%S.")
    ] = None,
    time_unit: Annotated[
        str | None, _option("ms|s|min|h|d|excel", "What times that are bare numbers count.")
    ] = None,
    timezone: Annotated[
        str | None, _option("ZONE", "The zone of times that name none, as in Europe/Berlin.")
    ] = None,
    decimal: Decimal = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    no_header: Annotated[
        bool, typer.Option("--no-header", help="The log has none: name columns by number, from 1.")
    ] = False,
    out: Annotated[Path | None, _option("FILE", "Write the sources, or that model.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Fit a source to each group of a scan log: its rates, cv, destinations and lengths."""
    from ..data.fits.fitting import fit

    if into is not None and out is None:
        raise InputError("--into needs --out, the name of the new model to write.")
    if out is not None:
        check_free(out, log, force)
    result = fit(
        log,
        time,
        date=date,
        by=by,
        unique=unique,
        count=count,
        destination=destination,
        no_destination=no_destination,
        where=_values_by_column(where or []),
        due_as=due_as,
        length=length,
        due=due,
        into=None if into is None else load_model(into, None),
        start=start,
        end=end,
        states=states,
        per=per,
        date_order=date_order,
        time_format=time_format,
        no_header=no_header,
        time_unit=time_unit,
        timezone=timezone,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    if out is not None:
        (result if result.network is None else result.network).save(out)
    show(result, as_json)
    if not as_json:
        print(printable(f"\nWrote {out}." if out else f"\n{result.to_toml().rstrip()}"))
