"""The text being edited: its history, its draft on disk, and the file that it came from."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import storage
from ..errors import InputError
from ..model.files import Document
from ..model.patching import differences, patched
from .guards import Folder
from .reading import Data, stamp

_MOST_STEPS, _MOST_HISTORY = 200, 100_000_000


def with_changes(data: Data, before: Data, after: Data) -> Data:
    """Make in `data` the changes that led from `before` to `after`, where their tables remain."""
    for place, value, renamed in differences(before, after):
        with suppress(LookupError, TypeError):
            holder: Any = data
            for step in place[:-1]:
                holder = holder[step]
            if renamed is not None and place[-1] in holder:
                entries = [(renamed if k == place[-1] else k, v) for k, v in holder.items()]
                holder.clear()
                holder.update(entries)
            elif value is not None:
                holder[place[-1]] = value
            elif renamed is None:
                del holder[place[-1]]
    return data


class Workspace:
    """`saved` is the file as it was last read or written, and `current` what the page shows.

    If both the file and the page have changed since, `theirs` holds the file until the user
    decides. Each change goes to a draft beside the file at once, so that none is ever lost.
    """

    def __init__(self, path: Path, folder: Folder) -> None:
        self._stamp = stamp(path)
        self.saved = self.current = Document.read(path)
        self.theirs: Document | None = None
        self.gesture: str | None = None
        self.notice = ""
        self._past: list[str] = []
        self._future: list[str] = []
        self._folder, self._draft = folder, f".{os.path.basename(os.path.realpath(path))}.draft"
        self._restore()

    def _restore(self) -> None:
        if not (path := self._folder.inside(self._draft)).exists():
            return
        try:
            draft = json.loads(path.read_bytes())
            text, base = str(draft["text"]), str(draft["saved"])
        except (OSError, ValueError, LookupError, TypeError):
            self.notice = f"The draft {self._draft} could not be read, so this is the saved file."
            return
        if text != self.saved.text:
            self._past, self.current = [self.saved.text], replace(self.saved, text=text)
            self.notice = "Your unsaved changes are back. Undo returns to the saved file."
            if base != self.saved.text:
                self.theirs, self.saved = self.saved, replace(self.saved, text=base)

    @property
    def state(self) -> dict[str, Any]:
        return {
            "unsaved": self.current.text != self.saved.text or self._stamp is None,
            "conflict": self.theirs is not None,
            "undo": bool(self._past),
            "redo": bool(self._future),
            "gesture": self.gesture,
            "notice": self.notice,
        }

    def change(self, text: str, gesture: str | None = None) -> None:
        """The changes of one gesture, such as the drag of a slider, are undone together."""
        if text == self.current.text:
            return
        if gesture is None or gesture != self.gesture:
            self._past.append(self.current.text)
        while len(self._past) > _MOST_STEPS or sum(map(len, self._past[1:])) > _MOST_HISTORY:
            del self._past[0]
        self._future.clear()
        self._show(text, gesture)

    def undo(self) -> None:
        self._travel(self._past, self._future)

    def redo(self) -> None:
        self._travel(self._future, self._past)

    def _travel(self, source: list[str], target: list[str]) -> None:
        if source:
            target.append(self.current.text)
            self._show(source.pop())

    def _show(self, text: str, gesture: str | None = None) -> None:
        self.current, self.gesture, self.notice = replace(self.current, text=text), gesture, ""
        try:
            path = self._folder.inside(self._draft)
            if text == self.saved.text:
                path.unlink(missing_ok=True)
            else:
                storage.write_text(path, json.dumps({"saved": self.saved.text, "text": text}))
        except (InputError, OSError) as error:
            self.notice = f"No draft is kept, so save often. {error}"

    def look(self) -> bool:
        """Take in what another program has written to the file. Whether anything changed."""
        if (now := stamp(self.saved.path)) == self._stamp:
            return False
        self._stamp = now
        try:
            found = Document.read(self._folder.inside(self.saved.path))
        except InputError as error:
            self.notice = f"{error} The page keeps its model."
            return True
        self.theirs, self.notice = None, ""
        if self.current.text in (self.saved.text, found.text):
            self._adopt(found, found.text)
        elif found.text != self.saved.text:
            self.theirs = found
        return True

    def _adopt(self, found: Document, text: str) -> None:
        self.saved, self.theirs = found, None
        self.current = replace(found, text=self.current.text)
        self.change(text)
        self._show(text)

    def resolve(self, keep: str) -> None:
        """Keep "theirs", "mine", or "both", where the page's value wins if they differ."""
        if (theirs := self.theirs) is None:
            return
        text = theirs.text if keep == "theirs" else self.current.text
        if keep == "both":
            data = with_changes(theirs.data(), self.saved.data(), self.current.data())
            text = patched(theirs, data).text
        self._adopt(theirs, text)

    def save(self) -> None:
        self.look()
        if self.theirs is not None:
            raise InputError("The file has changed too. Choose which changes to keep, then save.")
        if self.state["unsaved"]:
            self._folder.inside(self.current.path)
            self.current.write()
            self._stamp, self.saved = stamp(self.current.path), self.current
        self._show(self.current.text)
