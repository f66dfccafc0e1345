"""Serving the app, with Solara's calls to other hosts turned off."""

import errno
import importlib.metadata
import ipaddress
import logging
import os
import socket
import threading
import warnings
import webbrowser
from collections.abc import Mapping

from schoolmarket.errors import InputError
from schoolmarket.scenarios.plan import plan_run
from schoolmarket.scenarios.runner import prepare
from schoolmarket.scenarios.workers import thread_pools
from schoolmarket.ui.session import opening_scenario

logger = logging.getLogger("schoolmarket")

_SETTINGS = {
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_KERNEL_CULL_TIMEOUT": "60s",  # for a tab that vanishes; its link restores it
    "SOLARA_KERNEL_MAX_COUNT": "200",
}


def serve(
    choices: Mapping[str, object], host: str, port: int, root_path: str, *, open_browser: bool
) -> None:
    listener = _listen(host, port)
    os.environ.update({f"SCHOOLMARKET_{name}": str(value or "") for name, value in choices.items()})
    if not ipaddress.ip_address(listener.getsockname()[0]).is_loopback:
        os.environ["SCHOOLMARKET_SHARED"] = "1"
    thread_pools().limit(limits=1)
    # Bad input fails here, and no visitor waits for a fit.
    prepare(plan_run(opening_scenario(), {}))[0].build(0).step()
    _configure(root_path)

    # Neither concerns us: we use no page of Mesa's, and are not in a frame.
    warnings.filterwarnings("ignore", "(?s).*(ComponentsView|samesite=none)")
    # Solara reads its settings as it is imported.
    import uvicorn
    from solara.server.starlette import app

    shown = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    address = f"http://{shown}:{listener.getsockname()[1]}/"
    print(f"schoolmarket is at {address} (Ctrl-C stops it)", flush=True)
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    config = uvicorn.Config(
        app,
        root_path=os.environ.get("SOLARA_ROOT_PATH", ""),
        log_level="warning",
        ws_max_size=2**20,
        timeout_graceful_shutdown=2,
    )
    uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=512)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            remedy = "Stop what is using it, or choose another with --port."
            raise InputError(f"Port {port} is already in use.", remedy) from None
        cause = f"Cannot listen on {host}, port {port} ({error.strerror})."
        raise InputError(cause, "Give an address of this machine, and a port above 1023.") from None


def _configure(root_path: str) -> None:
    for name, value in _SETTINGS.items():
        os.environ.setdefault(name, value)
    os.environ.update(SOLARA_APP="schoolmarket.app", SOLARA_MODE="production")
    if root_path.strip("/"):
        os.environ["SOLARA_ROOT_PATH"] = "/" + root_path.strip("/")
    # Left to itself the server downloads and keeps any npm file that a visitor asks for.
    try:
        importlib.metadata.version("solara-assets")
        os.environ.update(SOLARA_ASSETS_PROXY="true", SOLARA_ASSETS_CDN="offline:")
    except importlib.metadata.PackageNotFoundError:
        os.environ["SOLARA_ASSETS_PROXY"] = "false"
        logger.warning(
            "The page loads its scripts from the internet, and stays blank without it. "
            "To work offline: pip install 'schoolmarket[offline]'"
        )
