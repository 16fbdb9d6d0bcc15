"""What is known of each key of a model, stated once on its field.

A field's type gives its form and unit, and its `Key` the rest. Parameters, the choice of engine,
the columns of layout tables and the editor's forms all follow from `keys_of`.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from .schema import Form, Table

Subject = Literal["element", "source", "station", "sink", "crew", "destination", "column", "file"]


@dataclass(frozen=True)
class Key:
    """`label` and `help` are in plain words, for people who do not know the key."""

    label: str
    help: str = ""
    # Whether only single items give it a meaning, or the values of which that is so.
    needs_items: bool | tuple[str, ...] = False
    # Whether its numbers are parameters, and whether a gradient covers them unasked.
    varies: bool = False
    standard: bool = False
    # Whether a check reads how large it is, and not only whether it is above 0.
    checked: bool = False
    # Keys of one group exclude each other.
    group: str | None = None
    # What the names in it are names of.
    names: Subject | None = None

    # `keys_of` fills in the rest.
    form: Form = Form()  # noqa: RUF009 (it is immutable)
    required: bool = False
    default: Any = None
    # The values of its table's `SELECTOR` with which it is used. Empty for all.
    when: tuple[str, ...] = ()

    @property
    def free(self) -> bool:
        """Whether any number above 0 will do, whatever the rest of its table says."""
        form = self.form
        return form.shape == "number" and not (form.whole or form.most or self.when)


@functools.cache
def keys_of(table: type[Table]) -> Mapping[str, Key]:
    """The keys of a kind of table, by name."""
    found = {}
    for name, field in table.model_fields.items():
        stated = (each for each in field.metadata if type(each) is Key)
        key = next(stated, Key(name.replace("_", " ").capitalize()))
        form = _form(field.annotation, field.metadata)
        found[name] = replace(
            key,
            varies=key.varies or key.standard,
            form=replace(form, dimension=table.dimension_of(name) or form.dimension),
            required=field.is_required(),
            default=None if field.is_required() else field.default,
            when=tuple(value for value, keys in table.KEYS.items() if name in keys),
        )
    return found


def _form(annotation: Any, metadata: Any = ()) -> Form:
    if stated := [each for each in metadata if type(each) is Form]:
        return stated[-1]
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _form(arguments[0], arguments[1:])
    if origin in (Union, UnionType):
        return _form(next(each for each in arguments if each is not NoneType))
    if origin is Literal:
        return Form(shape="choice", choices=arguments)
    if origin is dict:
        return replace(_form(arguments[1]), shape="by_name")
    if origin is tuple:
        inner = _form(arguments[0])
        return replace(inner, shape="tables" if inner.table else "numbers")
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return Form(shape="table", table=annotation)
    return Form(shape="text" if annotation is str else "other")


def rivals(table: type[Table], name: str) -> list[str]:
    """The keys that exclude one."""
    keys = keys_of(table)
    group = keys[name].group
    return [other for other, key in keys.items() if group and key.group == group and other != name]
