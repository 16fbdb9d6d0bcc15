"""The server's routes. Each request is answered in turn, with the news that it has made."""

import json
import math
import threading
from collections.abc import Awaitable, Callable
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from .. import storage
from ..errors import InputError
from ..model.elements import KINDS
from ..model.limits import BASE
from . import attachments, schema, starts, words
from .guards import MOST_BYTES, Folder, Guard, OutsideError
from .news import News
from .parameters import offered
from .reading import Data
from .session import Session

_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}
# A page with no news asks again after this long, which is also how often the file is looked at.
_POLL_SECONDS = 0.7
_MISFITS = TypeError, ValueError, LookupError, AttributeError, ArithmeticError, RecursionError


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _json(data: Any) -> Response:
    """TOML has dates and infinities, which JSON lacks. They go as text."""
    try:
        text = json.dumps(data, allow_nan=False, default=str)
    except ValueError:
        text = json.dumps(_finite(data), default=str)
    return Response(text, media_type="application/json")


class Editor:
    """`model` may name a file that is not there yet. Without one, the folder is the present one."""

    def __init__(self, model: Path | None) -> None:
        self.folder = Folder(Path.cwd() if model is None else model.resolve().parent)
        self.news, self._turn = News(), threading.Lock()
        self._session: Session | None = None
        self._name = model.name if model else None
        if not self.folder.root.is_dir():
            raise InputError("its folder does not exist. Make the folder first.", model)
        if model is not None and model.exists():
            self._session = Session(model.absolute(), self.folder, self.news, trusted=True)
        else:
            self.news.post(start=starts.choices(self.folder, self._name))

    @property
    def session(self) -> Session:
        if self._session is None:
            raise InputError("No model is open yet.")
        return self._session

    def close(self) -> None:
        with self._turn:
            if self._session is not None:
                self._session.close()

    def app(self, token: str, port: int) -> Starlette:
        actions = (
            *(self.start, self.edit, self.text, self.undo, self.redo, self.save, self.resolve),
            *(self.centre, self.upload, self.floor, self.lay, self.job, self.stop, self.take),
            self.dismiss,
        )
        questions = (self.schema, self.detail, self.parameters, self.files, self.preview)
        downloads = (self.replay, self.report, self.plan)
        routes = [
            Route("/", _asset),
            Route("/{package}/assets/{name}", _asset),
            Route("/api/news", self._news),
            *(
                Route(f"/api/{each.__name__}", self._endpoint(each))
                for each in questions + downloads
            ),
            *(
                Route(f"/api/{each.__name__}", self._endpoint(each), methods=["POST"])
                for each in actions
            ),
        ]
        return Starlette(routes=routes, middleware=[Middleware(Guard, token=token, port=port)])

    def _news(self, request: Request) -> Response:
        with self._turn:
            if self._session is not None:
                self._session.tick()
        return _json(self.news.since(_count(request), _POLL_SECONDS))

    def _endpoint(self, method: Callable[..., Any]) -> Callable[[Request], Awaitable[Response]]:
        def answer(request: Request, body: bytes) -> Response:
            given: Data = {
                k: v for k, v in request.query_params.items() if k not in ("since", "token")
            }
            try:
                if request.headers.get("content-type") == "application/octet-stream":
                    given["data"] = body
                elif body:
                    given |= json.loads(body)
                with self._turn:
                    found = method(**given)
            except OutsideError as error:
                return PlainTextResponse(str(error), 403)
            except InputError as error:  # The user's mistake, which the page shows.
                return _json({"error": str(error)})
            except _MISFITS as error:
                return PlainTextResponse(f"The request does not fit the model: {error!r}", 400)
            if isinstance(found, Response):
                return found
            news = self.news.since(_count(request)) if request.method == "POST" else {}
            return _json({"answer": found, **news})

        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(answer, request, await request.body())

        return endpoint

    def schema(self) -> Data:
        return {
            "root": schema.root(),
            "kinds": list(KINDS),
            "measures": words.measures(),
            "base": BASE,
            "mostBytes": MOST_BYTES,
        }

    def start(
        self, how: str, which: str = "", name: str = "", defaults: Data | None = None
    ) -> None:
        if self._session is not None:
            raise InputError("A model is open already. Start another editor for a second one.")
        wanted, notes = self._name or name.strip(), list[str]()
        if how == "open":
            path = self.folder.inside(which)
        elif how == "example":
            path = starts.example(self.folder, wanted, which)
        elif how == "import":
            path, notes = starts.imported(self.folder, wanted, which, defaults or {})
        else:
            path = starts.empty(self.folder, wanted)
        self._session = Session(path, self.folder, self.news, trusted=how == "open")
        if notes:
            self._session.workspace.notice = " ".join(notes)
            self._session.refresh()

    def edit(self, steps: list[Data], gesture: str | None = None) -> Any:
        return self.session.edit(steps, gesture)

    def _then_refresh(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        finally:
            self.session.refresh()

    def text(self, text: str, gesture: str | None = None) -> None:
        text.encode()  # Half of a surrogate pair could never be saved.
        self._then_refresh(self.session.workspace.change, text, gesture)

    def undo(self) -> None:
        self._then_refresh(self.session.workspace.undo)

    def redo(self) -> None:
        self._then_refresh(self.session.workspace.redo)

    def save(self) -> None:
        self._then_refresh(self.session.workspace.save)

    def resolve(self, keep: str) -> None:
        self._then_refresh(self.session.workspace.resolve, keep)

    def centre(self, name: str) -> None:
        self.session.centre(name)

    def detail(self, scenario: str, kind: str = "", key: str = "") -> Data:
        return self.session.detail(scenario, kind, key)

    def parameters(self) -> list[Data]:
        return list(offered(self.session.reading))

    def _linked(self, path: Path) -> str:
        return (
            storage.link_to(str(path), self._session.workspace.saved.path)
            if self._session
            else path.name
        )

    def files(self) -> list[str]:
        names = self.folder.listing(attachments.TABLES)
        return [self._linked(self.folder.root / n) for n in names if not n.endswith(".floor.json")]

    def upload(self, name: str, data: bytes) -> str:
        return self._linked(attachments.upload(self.folder, name, data))

    def preview(self, name: str, sheet: str = "", encoding: str = "") -> Data:
        return self.session.preview(name, sheet or None, encoding or None)

    def lay(self, name: str, data: bytes) -> None:
        self.session.lay_floor(name, data)

    def floor(self, **changes: Any) -> None:
        self.session.set_floor(**changes)

    def plan(self, image: str = "") -> Response:
        """`image` only makes the address differ for each picture."""
        data, kind = self.session.floor.image()
        return Response(data, media_type=kind)

    def job(self, kind: str, **options: Any) -> None:
        self.session.begin(kind, options)

    def stop(self) -> None:
        if self.session.job is not None:
            self.session.job.stop()

    def take(self) -> None:
        self.session.take_design()

    def dismiss(self) -> None:
        self.session.dismiss()

    def replay(self) -> Any:
        return self.session.answer("replay")

    def report(self) -> Response:
        name = quote(f"{Path(self.session.workspace.saved.path).stem}.html")
        headers = {"content-disposition": f"attachment; filename*=UTF-8''{name}"}
        return Response(self.session.answer("report"), headers=headers, media_type="text/html")


def _count(request: Request) -> int:
    text = request.query_params.get("since", "")
    return int(text) if text.isascii() and text.isdigit() and len(text) < 18 else 0


def _asset(request: Request) -> Response:
    """The files of the page. Their addresses mirror the package, so imports hold in both."""
    package, name = (
        request.path_params.get(*each) for each in (("package", "editor"), ("name", "index.html"))
    )
    if package in ("editor", "reporting"):
        for file in resources.files("conveyorfluid").joinpath(package, "assets").iterdir():
            if file.name == name:
                return Response(file.read_bytes(), media_type=_TYPES[Path(name).suffix])
    return PlainTextResponse("There is no such file.", 404)
