"""`settlement serve`: the page by itself, for the user of this machine."""

import socket
from collections.abc import Callable

import uvicorn
from starlette.middleware.trustedhost import TrustedHostMiddleware

from settlement.errors import UsageError
from settlement.settings import load_settings
from settlement.web.app import create_app

HOST = "127.0.0.1"


def listen_on(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as problem:
        raise UsageError(f"Port {port} cannot be used: {problem.strerror}. Choose another with --port.") from None


def serve(port: int, say: Callable[[str], None]) -> None:
    app = create_app(load_settings())
    # Otherwise another site could read the page by pointing a name of its own at this address.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[HOST, "localhost"])
    listener = listen_on(port)
    say(f"Serving on http://{HOST}:{port}. Press Ctrl-C to stop.")
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
