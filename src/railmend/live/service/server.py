"""Listening, and what drives the clock."""

import socket
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress

import uvicorn

from railmend.live.events import read_event
from railmend.live.service.app import make_app
from railmend.live.service.event_queue import EventQueue
from railmend.model.clock import clock
from railmend.model.errors import RailmendError, SettingError, quote

_TICK_SECONDS = 1
_MOST_CONNECTIONS = 1000

Driver = Callable[[int], object]
"""Sends the events of so many more seconds of railway time."""


def listen(host: str, port: int) -> socket.socket:
    """Raises `InputError` if that is not possible."""
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, UnicodeError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise SettingError(
            f"cannot listen on {quote(host)}, port {port}: {cause.split(' (')[0].lower()}"
        ) from None


def clock_driver(queue: EventQueue) -> Driver:
    """It only tells the time."""
    now = queue.engine.state.now

    def tick(seconds: int) -> None:
        nonlocal now
        now = max(now, queue.engine.state.now) + seconds
        queue.submit([read_event({"kind": "clock", "time": clock(now)})], is_own=True)

    return tick


def serve(
    queue: EventQueue,
    listener: socket.socket,
    names: Collection[str],
    token: str | None,
    driver: Driver,
    speed: float,
) -> None:
    """Until SIGINT or SIGTERM."""
    app = make_app(queue, names, token, lambda: server.should_exit)
    config = uvicorn.Config(
        app,
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=2,
    )
    server: uvicorn.Server = uvicorn.Server(config)

    def drive() -> None:
        begun, sent = time.monotonic(), 0
        while not server.should_exit:
            time.sleep(_TICK_SECONDS)
            if seconds := int(speed * (time.monotonic() - begun)) - sent:
                sent += seconds
                with suppress(RailmendError):  # the plan then goes stale, and says so
                    driver(seconds)

    if speed:
        threading.Thread(target=drive, name="railmend", daemon=True).start()
    server.run([listener])
