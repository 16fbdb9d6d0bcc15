"""One open model: each change goes into its text, and all that the page shows follows from it."""

import copy
import os
from pathlib import Path
from typing import Any

from .. import storage
from ..errors import InputError
from ..model.base import situation_of
from ..model.files import Document, file_tables
from ..model.patching import patched
from ..model.values import read_amount
from .attachments import Floor, preview
from .guards import Folder
from .jobs import Job
from .live import Live
from .news import News
from .operations import Editing, Place
from .picture import Picture, looks, outline, usual_scale
from .reading import Data, Reading, members
from .workspace import Workspace, with_changes

_PLACING = ("add", "move", "retrace")
_OPERATIONS = ("set", "rename", "delete", "connect", "add_chutes", "set_apart", *_PLACING)
_JOB_OPTIONS = {
    "optimize": ("time_limit", "tolerance"),
    "capacity": (),
    "report": ("replications",),
}


class Session:
    """Its callers take turns. `trusted` says that the user chose a file that was there before."""

    def __init__(self, path: Path, folder: Folder, news: News, trusted: bool) -> None:
        self._folder, self._news = folder, news
        self.workspace, self.floor = Workspace(path, folder), Floor(path, folder)
        self.workspace.notice = self.workspace.notice or self.floor.notice
        if trusted:
            folder.grant(_named_files(self.workspace.theirs or self.workspace.saved))
        self.reading = self._saved = Reading(self.workspace.saved, folder)
        self.job: Job | None = None
        self._picture, self._looks = Picture({}, 1.0, None), 0
        self._centre: str | None = None
        self._scale: float | None = None
        self._version = ""
        self._live = Live(news.post)
        news.post(floor=self.floor.plan, start=None)
        self.refresh()

    def close(self) -> None:
        self.dismiss()
        self._live.close()

    def _read(self, document: Document) -> Reading:
        known = (each for each in (self.reading, self._saved) if each.document == document)
        return next(known, None) or Reading(document, self._folder)

    def refresh(self) -> None:
        workspace = self.workspace
        self.reading, self._saved = self._read(workspace.current), self._read(workspace.saved)
        reading = self.reading
        self._version = self._live.show(reading, self._saved)
        model = {
            "file": os.path.basename(reading.document.path),
            "version": self._version,
            "data": reading.data,
            "text": reading.document.text,
            "problems": reading.located(reading.mistakes),
            "units": {"time": reading.units.time, "length": reading.units.length},
            "absent": sorted(situation_of(reading.network).absent) if reading.network else [],
            **workspace.state,
        }
        self._news.post(model=model, **self._redrawn())

    def _redrawn(self) -> Data:
        if self.reading.data is None and self._looks:  # The last drawing is better than none.
            return {}
        elements = outline(self.reading)
        self._scale = self._scale or usual_scale(elements)
        scale = self.floor.scale or self._scale
        if (now := hash((looks(elements), scale, self._centre))) == self._looks:
            return {}
        self._picture, self._looks = Picture(elements, scale, self._centre), now
        return {"drawing": self._picture.to_dict()}

    def tick(self) -> None:
        """Called while a page is open, to notice what other programs do to the files."""
        self._live.watch(yielding=self.job is not None and self.job.running)
        if self.workspace.look() or self.reading.meaning() != self._version:
            self.refresh()

    def edit(self, steps: list[Data], gesture: str | None) -> Place | None:
        """Some operations, which are undone together. Returns the place of what they made."""
        self.tick()
        if self.reading.data is None:
            raise InputError("The file cannot be read. Mend its text first.")
        editing, made = Editing(self.reading.document.data()), None
        for step in steps:
            arguments = dict(step)
            if (name := arguments.pop("do")) not in _OPERATIONS:
                raise InputError(f"There is no operation '{name}'.")
            if name in _PLACING:
                arguments |= self._prepare_drawing(editing, name, arguments)
            made = getattr(editing, name)(**arguments) or made
        self._take(editing.data, gesture)
        return made

    def _prepare_drawing(self, editing: Editing, name: str, arguments: Data) -> Data:
        """Once one element has a place the layout is no longer automatic, so all get theirs."""
        picture, diagram = self._picture, self._picture.diagram
        if diagram is not None and diagram.omitted and not diagram.placed:
            if name != "add":
                raise InputError(
                    "Only a part of this model is drawn, so its layout stays automatic."
                )
            return {"at": None, "path": None}
        editing.pin(picture.loose(self.reading))
        if name != "move":
            return {}
        kind, key = arguments["place"]
        if diagram is None or (len(members(key)) > 1 and diagram.hanging & members(key).keys()):
            raise InputError("These hang on a sorter. Change their positions in the sorter's form.")
        return {"at": picture.places(self.reading)[kind, key]}

    def _take(self, data: Data, gesture: str | None = None) -> None:
        self.workspace.change(patched(self.workspace.current, data).text, gesture)
        self.refresh()

    def centre(self, name: str) -> None:
        """Of a model too large to draw, show the part around an element."""
        self._centre = name
        self.refresh()

    def detail(self, scenario: str, kind: str, key: str) -> Data:
        diagram = self._picture.diagram
        return self._live.detail(scenario, kind, key, diagram.kinds if diagram else ())

    def preview(self, name: str, sheet: str | None, encoding: str | None) -> Data:
        """`name` is as the model would write it."""
        path = self._folder.readable(storage.linked_file(self.workspace.saved.path, name))
        return preview(path, sheet, encoding)

    def lay_floor(self, name: str, data: bytes) -> None:
        diagram, scale = self._picture.diagram, self._picture.scale
        corner = [0.0, 0.0]
        if diagram is not None:
            corner = [float(diagram.origin[0]), -float(diagram.origin[1] + diagram.height)]
        self.floor.lay(name, data, scale, [round(each / scale, 2) for each in corner])
        self._show_floor()

    def set_floor(
        self, drawn: float = 0.0, real: Any = None, remove: bool = False, **corner: Any
    ) -> None:
        """A stretch that is now `drawn` so long is in truth `real`."""
        units = self.reading.units
        try:
            if remove or self.floor.plan is None:
                self._scale = self._picture.scale
                self.floor.remove()
            elif real is not None:
                factor = read_amount(real, "length", units, positive=True) / drawn
                self.floor.adjust(width=self.floor.plan["width"] * factor, measured=True)
            else:
                self.floor.adjust(**{k: units.parse(str(v), "length") for k, v in corner.items()})
        except ValueError as error:
            raise InputError(str(error)) from None
        self._show_floor()

    def _show_floor(self) -> None:
        self._news.post(floor=self.floor.plan, **self._redrawn())

    def begin(self, kind: str, options: Data) -> None:
        if self.reading.network is None:
            raise InputError("Mend the model's mistakes first.")
        if self.job is not None and self.job.running and self.job.status["kind"] != "replay":
            raise InputError("Another run is still going. Stop it first, or wait for its answer.")
        self.dismiss()
        if kind == "replay":
            given = {"diagram": self._picture.diagram, "scenario": options["scenario"]}
        else:
            given = {key: options[key] for key in _JOB_OPTIONS[kind] if key in options}
        self.job = Job(kind, self.reading.document, given, self._folder.root, self._post_job)
        self.job.status["version"] = self._version
        self.job.follow()

    def _post_job(self, job: Job) -> None:
        if job is self.job:
            self._news.post(job=job.status)

    def answer(self, kind: str) -> Any:
        if self.job is None or self.job.status["kind"] != kind or self.job.kept is None:
            raise InputError("That answer is gone. Run it again.")
        return self.job.kept

    def take_design(self) -> None:
        """What the user has changed meanwhile stays, unless the design sets it too."""
        before, after = self.answer("optimize")
        self._take(with_changes(self.reading.document.data(), before, copy.deepcopy(after)))
        self.dismiss()

    def dismiss(self) -> None:
        job, self.job = self.job, None
        if job is not None:
            job.close()
            self._news.post(job=None)


def _named_files(document: Document) -> list[str]:
    try:
        return [table["file"] for _, table in file_tables(document.linked())]
    except InputError:
        return []
