"""Who may talk to the server, and which files it may touch."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import InputError
from ..storage import StrPath

MOST_BYTES = 50_000_000
_HEADERS = {
    # The drawing sets the widths of belts in style attributes. Scripts are files, and only ours.
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class OutsideError(InputError):
    """A path leads out of the model's folder."""


class Folder:
    """The model's folder, and the files elsewhere that the model named when it was opened."""

    def __init__(self, root: StrPath) -> None:
        self.root = Path(os.path.realpath(root))
        self._granted: set[Path] = set()

    def grant(self, files: Iterable[str]) -> None:
        self._granted |= {Path(os.path.realpath(file)) for file in files if "\0" not in file}

    def inside(self, name: StrPath) -> Path:
        """The real path of a file that may be written."""
        path = None if "\0" in os.fspath(name) else Path(os.path.realpath(self.root / name))
        if path is None or not path.is_relative_to(self.root):
            raise OutsideError(
                f"'{os.fspath(name)}' is outside the model's folder. Copy the file into the folder."
            )
        return path

    def readable(self, name: StrPath) -> Path:
        if "\0" not in os.fspath(name):
            path = Path(os.path.realpath(self.root / name))
            if path in self._granted:
                return path
        return self.inside(name)

    def free(self, name: str) -> Path:
        """Where a new file of this name goes: beside any that has the name already."""
        wanted = path = self.inside(name)
        number = 1
        while os.path.lexists(path):
            number += 1
            path = wanted.with_stem(f"{wanted.stem}-{number}")
        return path

    def listing(self, suffixes: tuple[str, ...]) -> list[str]:
        files = (each for each in self.root.iterdir() if each.name.lower().endswith(suffixes))
        return sorted(each.name for each in files if each.is_file() and each.name[0] != ".")


class Guard:
    """Lets a request in only with the token, from our own page, and within the size limit."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._hosts = {f"{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")}
        # Browsers share cookies among ports, and each editor has its own token.
        self._cookie = f"conveyorfluid-{port}"

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(), self._token.encode())

    def _refusal(self, request: HTTPConnection, invited: bool) -> tuple[int, str] | None:
        headers = request.headers
        host = headers.get("host")
        # A page on another local port gets our cookie sent too, and an image has no Origin.
        foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if host not in self._hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "Only the editor's own page may ask this."
        if not invited and (foreign or not self._is_token(request.cookies.get(self._cookie))):
            return 403, "Open the address that `conveyorfluid edit` printed, with its token."
        if "transfer-encoding" in headers:
            return 411, "A request must state its length."
        if int(headers.get("content-length", 0)) > MOST_BYTES:
            return 413, f"A request or an upload may have up to {MOST_BYTES // 10**6} MB."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        invited = self._is_token(request.query_params.get("token"))

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if invited and refusal is None:
                    cookie = f"{self._cookie}={self._token}; HttpOnly; Path=/; SameSite=Strict"
                    headers.append("set-cookie", cookie)
            await send(message)

        refusal = self._refusal(request, invited)
        answer = self._app if refusal is None else PlainTextResponse(refusal[1], refusal[0])
        await answer(scope, receive, send_guarded)
