"""A study's warnings. They are kept in its folder, so that they outlast a resume."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from .. import storage
from ..errors import InputError
from .chunks import Chunk

_MOST_KINDS = 50
# Sorts before every design.
_WHOLE_STUDY = -1


class Notes:
    """Of warnings that differ only in their figures, it keeps that of the first design."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / "notes.json"
        self._first: dict[str, tuple[int, int, str]] = {}
        if self._file.exists():
            data = storage.read_bytes(self._file, 10_000_000, "Delete it.")
            try:
                for design, replication, text in json.loads(data):
                    self._keep(int(design), int(replication), text)
            except (ValueError, TypeError, OverflowError, RecursionError):
                raise InputError(
                    "the study's notes are damaged. Delete them.", self._file
                ) from None

    def _keep(self, design: int, replication: int, text: str) -> bool:
        kind = text if design == _WHOLE_STUDY else re.sub(r"\b\d[\d.,e+-]*", "", text)
        known, note = self._first.get(kind), (design, replication, text)
        is_new = note < known if known else len(self._first) < _MOST_KINDS or design < 0
        if is_new:
            self._first[kind] = note
        return is_new

    def _store(self) -> None:
        storage.write_text(self._file, json.dumps(sorted(self._first.values())))

    def add(self, chunk: Chunk, warnings: Sequence[Sequence[str]]) -> None:
        kept = [
            self._keep(design, chunk.replications.start, text)
            for design, texts in zip(chunk.designs, warnings, strict=True)
            for text in texts
        ]
        if any(kept):
            self._store()

    def add_general(self, text: str) -> None:
        if self._keep(_WHOLE_STUDY, 0, text):
            self._store()

    def texts(self) -> list[str]:
        return [
            text if design == _WHOLE_STUDY else f"First in design {design}: {text}"
            for design, _, text in sorted(self._first.values())
        ]
