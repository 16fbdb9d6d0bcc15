"""Serves the editor on the loopback address."""

import secrets
import socket
from pathlib import Path

import uvicorn

from ..errors import InputError
from .app import Editor

_LOOPBACK = "127.0.0.1"


class Server:
    """It listens from when it is made, so a browser may be sent to `url` before `run`."""

    def __init__(self, model: Path | None, port: int = 0) -> None:
        if not 0 <= port < 2**16:
            raise InputError(f"--port: must be from 0 to 65535, not {port}.")
        try:
            self._socket = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            reason = str(error.strerror).partition(" (")[0]
            raise InputError(
                f"--port: cannot listen on {port}: {reason}. Choose another."
            ) from None
        # Without this, a small answer waits 40 ms for the browser to acknowledge its headers.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            self.editor = Editor(model)
        except BaseException:
            self._socket.close()
            raise
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.url = f"http://{_LOOPBACK}:{port}/?token={token}"
        config = uvicorn.Config(
            self.editor.app(token, port),
            log_level="warning",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
        )
        self._uvicorn = uvicorn.Server(config)

    def run(self) -> None:
        """Until Ctrl-C, or `stop`."""
        try:
            self._uvicorn.run([self._socket])
        finally:
            self.editor.close()

    def stop(self) -> None:
        self._uvicorn.should_exit = True
