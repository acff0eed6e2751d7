"""The `grafics serve` command."""

import os
import re
import socket
import sys
import threading
import time
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

from grafics_pyg.cli import inputs
from grafics_pyg.cli.arguments import first_given
from grafics_pyg.errors import InputError
from grafics_pyg.levels.declared import Declared
from grafics_pyg.model import Grafics
from grafics_pyg.multibuilding.storage import saving
from grafics_pyg.service import limits
from grafics_pyg.service.core import Service
from grafics_pyg.service.errors import start_logging
from grafics_pyg.service.web.tokens import OWNER_VARIABLE, Tokens, is_loopback

_EXTRA = ("fastapi", "uvicorn", "httptools", "websockets", "prometheus_client", "psutil")


def run(arguments: Namespace) -> None:
    path = Path(arguments.model)
    for flag, value in (("--max-scans", arguments.max_scans), ("--max-rate", arguments.max_rate)):
        if value is not None and value < 1:
            raise InputError(f"{flag} must be at least 1, not {value}")
    for flag, value in (("--expiry-days", arguments.expiry_days), ("--away-seconds", arguments.away_seconds)):
        if value is not None and not value > 0:
            raise InputError(f"{flag} must be above 0, not {value:g}")
    if not arguments.learn and (option := first_given(arguments, ["max_scans", "expiry_days", "levels"])):
        raise InputError(f"{option} applies to --learn")
    origins = list(map(_origin, arguments.allow_origin))
    publish = None if arguments.mqtt is None else _publisher(arguments.mqtt)
    if not path.exists() and not arguments.learn:
        raise InputError(f"{path}: no such file or folder; --learn starts a new model")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    with listen(arguments.host, arguments.port) as listener:
        if arguments.learn and arguments.model.endswith(("/", os.sep)):
            path.mkdir(mode=0o700, exist_ok=True)
        service = Service(
            path,
            learn=arguments.learn,
            max_scans=arguments.max_scans,
            trusted=tuple(arguments.trust),
            expiry_days=arguments.expiry_days or limits.EXPIRY_DAYS,
            levels=_declare_levels(path, arguments),
            away_seconds=arguments.away_seconds or limits.AWAY_SECONDS,
        )
        serve(service, listener, arguments.max_rate or limits.GUEST_RATE, origins, publish)


def _publisher(url: str) -> Callable[[Service], None]:
    if find_spec("paho") is None:
        raise InputError('--mqtt needs paho-mqtt: in a clone of the project, run pip install ".[mqtt]"')
    from grafics_pyg.service.mqtt import MqttPublisher

    publisher = MqttPublisher(url)
    return lambda service: publisher.run(service.events, service.stopped)


def _origin(given: str) -> str:
    """Spell an origin as browsers do."""
    origin = given.lower().removesuffix("/")
    if not re.fullmatch(r"[a-z][a-z0-9+.-]*://[a-z0-9._:\[\]-]+", origin):
        raise InputError(
            f"--allow-origin takes a scheme and a host, such as https://app.example.org, not {given!r}"
        )
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")


def _declare_levels(path: Path, arguments: Namespace) -> Declared | None:
    """Give the model its `--levels` now, so that a mistake is reported. Returns those for buildings yet to come."""
    levels = inputs.levels(arguments)
    if levels is not None and saving.is_model(path):
        with Grafics.editing(path, trusted=arguments.trust) as model:
            model.update(levels=levels)
    elif isinstance(levels, dict):
        raise InputError(
            f"--levels names buildings, but {path} has none yet; give the floors alone, or fit it first"
        )
    return None if isinstance(levels, dict) or levels == "none" else levels


def listen(host: str, port: int) -> socket.socket:
    """Open the service's socket. Call it first, so that a port in use or a missing package is reported at once."""
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f'the service needs {missing[0]}: in a clone of the project, run pip install ".[serve]"'
        )
    if not 0 <= port <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {port}")
    from grafics_pyg.service.web import server

    return server.listen(host, port)


def serve(
    service: Service,
    listener: socket.socket,
    guest_rate: int = limits.GUEST_RATE,
    origins: Sequence[str] = (),
    meanwhile: Callable[[Service], None] | None = None,
) -> None:
    """Serve until the process is stopped. `meanwhile` runs in a thread once the model is warm."""
    from grafics_pyg.service.web import server
    from grafics_pyg.service.web.app import create_app

    is_exposed = not is_loopback(listener.getsockname()[0])
    tokens = Tokens.from_environment(os.environ, needed=service.learns or is_exposed)
    app = create_app(service, tokens, guest_rate, origins)
    _show_addresses(listener, tokens)
    start_logging()
    # The library's warnings quote scans.
    warnings.simplefilter("ignore")
    service.start()
    threading.Thread(target=_say_when_ready, args=[service], daemon=True).start()
    if meanwhile:
        threading.Thread(target=lambda: service.warm.wait() and meanwhile(service), daemon=True).start()
    try:
        server.run(app, listener, service.stopped)
    finally:
        service.stop()


def _show_addresses(listener: socket.socket, tokens: Tokens) -> None:
    """Print the service's URLs on standard output, which is not the log. A token that was given is not repeated."""
    host, port = listener.getsockname()[:2]
    shown, *others = _own_addresses() if host in ("0.0.0.0", "::") else [host]
    base = f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"
    lines = [f"Serving on {base}" + (f" (also on {', '.join(others)})" if others else "")]
    if tokens.is_generated:
        lines += [
            f"Token: {tokens.owner}",
            f"  It lasts until the service stops. To keep one, set {OWNER_VARIABLE}.",
            f"Live page: {base}/#token={tokens.owner}",
            f"Server address for FIND3's scanners: {base}/find3/{tokens.owner}",
        ]
    elif tokens.owner:
        lines.append(f"Server address for FIND3's scanners: {base}/find3/${OWNER_VARIABLE}")
    if is_loopback(host):
        lines.append("Only this computer can connect. For phones, add --host 0.0.0.0.")
    else:
        lines.append("Traffic is not encrypted. Outside a network that you trust, put TLS in front.")
    print("\n".join(lines), flush=True)


def _own_addresses() -> list[str]:
    """Return this computer's IPv4 addresses, with those of home and office networks before Docker's."""
    import psutil

    cards = psutil.net_if_addrs().values()
    addresses = [own.address for card in cards for own in card if own.family == socket.AF_INET]
    outward = [address for address in addresses if not is_loopback(address)]
    return sorted(outward, key=lambda address: not address.startswith(("192.168.", "10."))) or ["127.0.0.1"]


def _say_when_ready(service: Service) -> None:
    print("Warming up, which takes up to a minute the first time.", file=sys.stderr)
    while not service.is_ready:
        time.sleep(0.05)
    print("Ready.", file=sys.stderr)
