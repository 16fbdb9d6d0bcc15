"""Changes a model's text so that it holds new data, and leaves every other line as it is.

tomlkit keeps comments and spacing, but takes 5 ms for each kilobyte. So the text is cut at its
headers, and only the sections that change are parsed.
"""

import functools
import operator
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import rtoml

from .files import Document, inline, to_json, to_toml, toml_key, toml_line, toml_sections

Place = tuple[Any, ...]
_KEY = r"""(?:[A-Za-z0-9_-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_HEADER = re.compile(
    rf"^[ \t]*(\[\[?)[ \t]*({_KEY}(?:[ \t]*\.[ \t]*{_KEY})*)[ \t]*\]\]?[ \t]*(?:#.*)?$", re.M
)
# The comments that stand directly above a header, and the empty lines above them.
_LEAD = re.compile(r"(?<=\n)(?:[ \t]*\n)+(?:[ \t]*#.*\n)*\Z")


class Change(NamedTuple):
    """`value` is None where a key goes, and `renamed` holds the key that takes its place."""

    place: Place
    value: Any = None
    renamed: str | None = None


def differences(old: Any, new: Any, place: Place = ()) -> Iterator[Change]:
    """What turns one value into another. A key that stands where another stood is renamed."""
    if isinstance(old, dict) and isinstance(new, dict):
        successors = {a: b for a, b in zip(old, new, strict=False) if a not in new and b not in old}
        for key in old:
            if key in successors:
                yield Change((*place, key), renamed=successors[key])
            elif key not in new:
                yield Change((*place, key))
        before = {successors.get(key, key): value for key, value in old.items()}
        for key, value in new.items():
            yield from differences(before.get(key), value, (*place, key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, (*place, index))
    elif not _same(old, new):
        yield Change(place, new)


def _same(old: Any, new: Any) -> bool:
    equal = old == new or (old != old and new != new)  # NaN differs from itself.
    return bool(equal) and isinstance(old, bool) == isinstance(new, bool)


def patched(document: Document, data: dict[str, Any]) -> Document:
    """The document with as little changed as it takes to hold `data`."""
    if not (changes := list(differences(document.data(), data))):
        return document
    if document.is_json:
        indent = re.search(r"\n( +)", document.text)
        return replace(document, text=to_json(data, len(indent[1]) if indent else 1))
    # TOML has spellings that the sections do not follow, such as a header inside a long string.
    with suppress(ValueError, LookupError, TypeError):
        text = _Text(document.text, data).after(changes)
        if not any(differences(rtoml.loads(text), data)):
            return replace(document, text=text)
    return replace(document, text=to_toml(data))


@dataclass
class _Section:
    """`place` holds the keys of the header, with an index after those of an array of tables."""

    place: Place
    lead: str
    header: str
    body: str
    # The new sections that come directly after it.
    followers: list["_Section"] = field(default_factory=list)


def _keys(dotted: str) -> list[str]:
    return [
        key if key[0] not in "\"'" else rtoml.loads(f"key = {key}")["key"]
        for key in re.findall(_KEY, dotted)
    ]


def _cut(text: str) -> list[_Section]:
    sections, start, counts = [_Section((), "", "", "")], 0, dict[Place, int]()
    for found in _HEADER.finditer(text):
        body = text[start : found.start()]
        if "[" in body and not _is_whole(body):  # The line is a row of a long list.
            continue
        place: Place = ()
        for key in _keys(found[2]):
            place = (*place, counts[place], key) if place in counts else (*place, key)
        if found[1] == "[[":
            counts[place] = counts.get(place, -1) + 1
            place = (*place, counts[place])
        lead = _LEAD.search(f"\n{body}")
        end = lead.start() - 1 if lead else len(body)
        sections[-1].body, start = body[:end], found.end() + 1
        sections.append(_Section(place, body[end:], f"{found[0]}\n", ""))
    sections[-1].body = text[start:]
    return sections


def _is_whole(body: str) -> bool:
    try:
        rtoml.loads(body)
    except ValueError:
        return False
    return True


class _Text:
    def __init__(self, text: str, data: dict[str, Any]) -> None:
        self._ended = text.endswith("\n") or not text
        self._data = data
        # The sections at and below each place, in the order of the text.
        self._within: dict[Place, list[_Section]] = defaultdict(list)
        self._own: dict[Place, _Section] = {}
        self._sections = _cut(text if self._ended else f"{text}\n")
        self._index(self._sections)

    def after(self, changes: list[Change]) -> str:
        for change in changes:
            self._make(change)
        parts, waiting = [], self._sections[::-1]
        while waiting:
            section = waiting.pop()
            parts.append(section.lead + section.header + section.body)
            waiting += section.followers[::-1]
        return "".join(parts) if self._ended else "".join(parts).removesuffix("\n")

    def _index(self, sections: list[_Section]) -> None:
        for section in sections:
            self._own[section.place] = section
            for depth in range(len(section.place) + 1):
                self._within[section.place[:depth]].append(section)

    def _wanted(self, place: Place) -> Any:
        return functools.reduce(operator.getitem, place, self._data)

    def _make(self, change: Change) -> None:
        place = change.place
        if inner := [each for each in self._within.pop(place, ()) if each.header]:
            for section in inner:
                del self._own[section.place]
                if change.renamed is None:
                    section.lead = section.header = section.body = ""
                else:
                    _rename(section, len(place) - 1, change.renamed)
            self._index([each for each in inner if each.header])
            if change.value is None:
                if place[:-1] and place[:-1] not in self._own and not self._wanted(place[:-1]):
                    self._add(place[:-1], {})
                return
        depth = next(depth for depth in reversed(range(len(place))) if place[:depth] in self._own)
        owner, keys = self._own[place[:depth]], place[depth:]
        if keys[0] in rtoml.loads(owner.body):
            self._edit(owner, keys, change)
        elif len(keys) == 1 and (owner.place or not isinstance(change.value, dict)):
            owner.body += toml_line(keys[0], change.value) + "\n"
        elif isinstance(change.value, dict):
            self._add(place, change.value)
        else:
            self._add(place[:-1], {place[-1]: change.value})

    def _add(self, place: Place, table: Mapping[str, Any]) -> None:
        """New sections go after those of the key before theirs, or else at the end."""
        if place == ("limits",):  # A limit is one short line.
            text = "\n".join(["[limits]", *(toml_line(*each) for each in table.items())])
        else:
            text = "\n\n".join(toml_sections(table, place))
        sections, siblings = _cut(f"\n{text}\n")[1:], list(self._wanted(place[:-1]))
        before = [(*place[:-1], key) for key in siblings[: siblings.index(place[-1])][-1:]]
        near = next(found for each in (*before, place[:-1], ()) if (found := self._within[each]))
        near[-1].followers[:0] = sections
        self._index(sections)

    def _edit(self, section: _Section, keys: Place, change: Change) -> None:
        import tomlkit  # Most commands write no model.

        body = tomlkit.parse(section.body)
        table: Any = body
        for depth, key in enumerate(keys[:-1], 1):
            holder, table = table, table[key]
            keeps_keys = depth < len(keys) - 1 or _replaces(table, keys[-1], change)
            if isinstance(table, tomlkit.items.InlineTable) and not keeps_keys:
                # tomlkit spaces the keys that come and go unevenly, so the table is written anew.
                holder[key] = tomlkit.value(inline(self._wanted((*section.place, *keys[:depth]))))
                section.body = body.as_string()
                return
        if change.renamed is not None:
            section.body = _with_key(section.body, len(keys) - 1, keys[-1], change.renamed)
            return
        if change.value is None:
            del table[keys[-1]]
        else:
            wrapped = toml_line("key", change.value).removeprefix("key = ")
            table[keys[-1]] = tomlkit.value(inline(change.value) if keys[1:] else wrapped)
        section.body = body.as_string()


def _replaces(table: Any, key: Any, change: Change) -> bool:
    return change.value is not None and (isinstance(table, list) or key in table)


def _rename(section: _Section, depth: int, key: str) -> None:
    spelled = sum(isinstance(each, str) for each in section.place[:depth])
    old = list(re.finditer(_KEY, section.header))[spelled]
    section.header = section.header[: old.start()] + toml_key(key) + section.header[old.end() :]
    section.place = (*section.place[:depth], key, *section.place[depth + 1 :])


def _with_key(body: str, depth: int, old: str, new: str) -> str:
    """The lines of a section, with a new name for the key that is so many dots deep."""
    start = rf"^([ \t]*(?:{_KEY}[ \t]*\.[ \t]*){{{depth}}})({_KEY})(?=[ \t]*[=.])"

    def renamed(found: re.Match[str]) -> str:
        return found[1] + toml_key(new) if _keys(found[2]) == [old] else found[0]

    return re.sub(start, renamed, body, flags=re.M)
