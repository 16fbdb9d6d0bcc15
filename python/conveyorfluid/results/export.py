"""A result as one long table."""

from collections.abc import Mapping
from typing import Any

from ..storage import StrPath
from ..tables.writing import check_suffix, write_frame
from ..units import Units
from .labels import units_of_measures


def export_result(data: Mapping[str, Any], units: Units, path: StrPath) -> None:
    """Write a row for each measure: kind, name, measure, unit, mean and ci95."""
    import polars as pl

    check_suffix(path)
    labels = units_of_measures(units)
    rows = [
        ("network", None, key, labels.get(key), data[key], width)
        for key, width in data["ci95"].items()
    ]
    rows += [
        (kind[:-1], name, key, labels.get(key), mean, data["element_ci95"][kind][name][key])
        for kind in data["element_ci95"]
        for name, means in data.get(kind, {}).items()
        for key, mean in means.items()
    ]
    schema: dict[str, Any] = dict.fromkeys(("kind", "name", "measure", "unit"), pl.String)
    schema |= dict.fromkeys(("mean", "ci95"), pl.Float64)
    write_frame(pl.DataFrame(rows, schema=schema, orient="row"), path)
