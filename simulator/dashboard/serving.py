"""Serves the page to this machine alone, and keeps Solara from calling out."""

import os
import socket
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...mechanisms.core.errors import InputError, require_extra, require_number
from ...scenarios.keys.schema import Scenario
from .offer import Offer
from .player import halt_all

_HOST = "127.0.0.1"
_OWN_NAMES = (_HOST, "localhost")
_SECONDS_TO_HALT = 3
_ASSETS = "/_solara/cdn/"
# Solara reads these once, when it is imported.
_SOLARA = {
    "SOLARA_APP": f"{__name__}:Page",
    "SOLARA_MODE": "production",  # in any other it also shows a frame from its own site
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_KERNEL_CULL_TIMEOUT": "10m",
}
_FOR_APP_AUTHORS = ("Cookies with samesite", "Attempting to work in a virtualenv")

Page: Any = None  # where Solara looks for it


def serve(settings: Scenario, port: int, ready: Callable[[str], None]) -> None:
    """Run until interrupted. Port 0 takes any free one, and `ready` is told the address."""
    global Page
    require_number("--port", port, 0, 65535, whole=True)
    modules = ("solara", "solara_assets", "ipyvue", "uvicorn")
    require_extra("viz", "The dashboard", *modules)
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Choose another with "
            "--port, or any free one with --port 0."
        ) from None
    with listener:
        offer = Offer(settings)
        os.environ.update(_SOLARA)
        for advice in _FOR_APP_AUTHORS:
            warnings.filterwarnings("ignore", advice)
        import uvicorn

        from .page import make_page

        Page = make_page(offer)
        # Solara's own command, which is not used, is what checks for updates.
        from solara.server import settings as solara_settings
        from solara.server.starlette import app

        guarded = _local_only(app, Path(solara_settings.assets.proxy_cache_dir))
        config = uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=1)
        ready(f"http://{_HOST}:{listener.getsockname()[1]}")
        try:
            uvicorn.Server(config).run([listener])
        finally:
            # Python aborts if it shuts down while a thread is in compiled code.
            if not halt_all(_SECONDS_TO_HALT):
                os._exit(0)


def _local_only(app: Any, assets: Path) -> Any:
    """Refuse other sites' pages, and any asset that Solara would have to fetch."""
    from starlette.responses import PlainTextResponse

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = {key.decode(): value.decode("latin-1") for key, value in scope["headers"]}
        host = headers.get("host", "")
        origin = headers.get("origin", f"http://{host}")
        foreign = host.rsplit(":", 1)[0] not in _OWN_NAMES or origin != f"http://{host}"
        _, is_asset, asset = scope["path"].partition(_ASSETS)
        if not foreign and (not is_asset or os.path.isfile(f"{assets}/{asset}")):
            return await app(scope, receive, send)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        return await PlainTextResponse("", 403 if foreign else 404)(scope, receive, send)

    return guarded
