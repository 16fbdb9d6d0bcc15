"""Where a model uses keys that only single items give a meaning to."""

import functools
from collections.abc import Iterator, Mapping

from .elements import KIND_OF, Element, Sorter, Source, Station
from .keys import Key, keys_of
from .schema import Table


def item_keys(elements: Mapping[str, Element]) -> Iterator[str]:
    for name, element in elements.items():
        kind = type(element)
        if kind is Sorter or kind is Station:
            yield f"{KIND_OF[kind]}.{name}"
        elif not _candidates(kind).keys().isdisjoint(element.model_fields_set):
            used = own_item_keys(element)
            if type(element) is Source and element.log:
                used += [f"log.{key}" for key in element.log.item_keys]
            yield from (f"{KIND_OF[kind]}.{name}.{key}" for key in sorted(used))


def own_item_keys(table: Table) -> list[str]:
    """A table's keys that need items, themselves or in a table that they hold."""
    keys = _candidates(type(table))
    return [k for k in table.model_fields_set & keys.keys() if _needs(keys[k], getattr(table, k))]


@functools.cache
def _candidates(kind: type[Table]) -> dict[str, Key]:
    return {name: key for name, key in keys_of(kind).items() if key.needs_items or key.form.table}


def _needs(key: Key, value: object) -> bool:
    if isinstance(key.needs_items, tuple):
        return value in key.needs_items
    if key.needs_items:
        return value is not None and value is not False
    tables = value if isinstance(value, tuple) else [value]
    return any(isinstance(each, Table) and own_item_keys(each) for each in tables)
