"""The files beside a model: uploads, previews of tables, and the picture of the floor."""

import json
import math
import os
from contextlib import suppress
from pathlib import Path

from .. import storage
from ..errors import InputError
from ..tables.reading import naming, open_table
from .guards import Folder
from .reading import Data

TABLES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    ".parquet",
    ".json",
    ".jsonl",
)
_IMAGES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 8, 60
# A floor is drawn this many pixels wide, whatever its size.
_FLOOR_PIXELS = 1000.0


def upload(folder: Folder, name: str, data: bytes, suffixes: tuple[str, ...] = TABLES) -> Path:
    """Never replaces a file: one with the name is used if it is the same, and otherwise kept."""
    path = folder.inside(name)
    if path.suffix.lower() not in suffixes or path.name.startswith("."):
        raise InputError(f"Choose a file whose name ends in {', '.join(suffixes)}.")
    if not (path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data):
        storage.write_bytes(path := folder.free(name), data)
    return path


def preview(path: Path, sheet: str | None, encoding: str | None) -> Data:
    """The headings and first rows of a table, as text."""
    with naming(path.name):
        table = open_table(path, lambda row: sum(c[:1].isalpha() for c in row) > 0, sheet, encoding)
        columns = range(min(len(table.header), _PREVIEW_COLUMNS))
        first = next(iter(table.chunks(columns, ())), None)
    rows = [] if first is None else first.select(map(str, columns)).head(_PREVIEW_ROWS).rows()
    return {"header": table.header[:_PREVIEW_COLUMNS], "rows": rows, "notes": table.notes}


def image_type(data: bytes) -> str:
    for start, kind in _IMAGES.items():
        if data.startswith(start):
            return kind
    raise InputError("This is not a PNG or JPEG picture. Save the plan as one of those.")


class Floor:
    """The picture behind the drawing, noted in a file beside the model since no run needs it.

    `plan` has the `image`, its `width` in the model's unit of length, whether that was
    `measured`, and the `x` and `y` of its lower left corner.
    """

    def __init__(self, model: Path, folder: Folder) -> None:
        self._folder, self._name = folder, f"{Path(os.path.realpath(model)).stem}.floor.json"
        self.plan: Data | None = None
        self.notice = ""
        if os.path.lexists(folder.root / self._name):
            try:
                self.plan = _checked(json.loads(folder.inside(self._name).read_bytes()))
                self.image()
            except (OSError, ValueError, LookupError, TypeError) as error:
                self.plan, self.notice = (
                    None,
                    f"The floor plan of {self._name} is left out: {error}",
                )

    @property
    def scale(self) -> float | None:
        return _FLOOR_PIXELS / self.plan["width"] if self.plan else None

    def image(self) -> tuple[bytes, str]:
        if self.plan is None:
            raise InputError("There is no floor plan.")
        path = self._folder.inside(self.plan["image"])
        data = storage.read_bytes(path, 10**8, "Save the plan at a lower resolution.")
        return data, image_type(data)

    def lay(self, name: str, data: bytes, scale: float, corner: list[float]) -> None:
        """At first it is as wide as leaves the drawing's scale alone."""
        image_type(data)
        path = upload(self._folder, name, data, (".png", ".jpg", ".jpeg"))
        self.plan = {"image": path.relative_to(self._folder.root).as_posix(), "measured": False}
        self.adjust(width=_FLOOR_PIXELS / scale, x=corner[0], y=corner[1])

    def adjust(self, **values: float) -> None:
        plan = _checked((self.plan or {}) | values)
        storage.write_text(self._folder.inside(self._name), json.dumps(plan, indent=1) + "\n")
        self.plan = plan

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            self._folder.inside(self._name).unlink()
        self.plan = None


def _checked(plan: Data) -> Data:
    numbers = {key: float(plan[key]) for key in ("width", "x", "y")}
    if not all(map(math.isfinite, numbers.values())) or not 1e-3 < numbers["width"] < 1e7:
        raise InputError("That would make the plan too small or too large. Check the distance.")
    return {"image": str(plan["image"]), **numbers, "measured": bool(plan.get("measured"))}
