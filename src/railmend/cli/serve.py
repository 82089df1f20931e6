"""`railmend serve`."""

import importlib
import os
import signal
from argparse import ArgumentParser, Namespace
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from railmend import InputError
from railmend.cli.live import add_dispatching, read_dispatching
from railmend.cli.terminal import Exit, require_output, say, within
from railmend.model.errors import SettingError, in_file
from railmend.railway.state.itinerary import REPORTS

_TOKEN_VARIABLE = "RAILMEND_TOKEN"
_MIN_TOKEN_LENGTH = 16
_DEMO_SPEED = 15
_MAX_SPEED = 120


def add_arguments(parser: ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    add_dispatching(parser)
    add = parser.add_argument
    add(
        "--port",
        type=within(0, 65535),
        default=8000,
        metavar="N",
        help="0 for any that is free (default: 8000)",
    )
    add("--state", type=Path, metavar="FILE", help="keep the journal here, and resume from it")
    add("--demo", action="store_true", help="let a simulator run the trains")
    text = f"run the clock at N times real time (default: 0, or {_DEMO_SPEED} in a demo)"
    add("--speed", type=within(0, _MAX_SPEED), metavar="N", help=text)
    text = "where trains are reported; auto is stops, from a train's first report on"
    add("--reports", choices=REPORTS, default=REPORTS[0], help=text)
    text = f"any but loopback needs a token in {_TOKEN_VARIABLE} (default: %(default)s)"
    add("--host", default="127.0.0.1", metavar="ADDRESS", help=text)
    text = "a name by which clients reach this service; may be repeated"
    add("--allow-host", action="append", default=[], metavar="NAME", help=text)


def run(arguments: Namespace) -> Exit:
    """Dispatch live: an HTTP service with a dispatcher's page."""
    for name in ("fastapi", "prometheus_client", "uvicorn"):
        try:
            importlib.import_module(name)
        except ImportError:
            raise SettingError("the service needs more: pip install 'railmend[serve]'") from None
    from railmend.lab.simulation.day import Day
    from railmend.lab.simulation.demo import demo_driver
    from railmend.live.service.event_queue import EventQueue
    from railmend.live.service.guards import is_loopback
    from railmend.live.service.journal import Journal
    from railmend.live.service.server import clock_driver, listen, serve

    host, token = arguments.host, os.environ.get(_TOKEN_VARIABLE) or None
    if token and not (len(token) >= _MIN_TOKEN_LENGTH and token.isascii() and token.isprintable()):
        raise InputError(
            f"{_TOKEN_VARIABLE} must have at least {_MIN_TOKEN_LENGTH} characters, all ASCII"
        )
    if not token and not all(map(is_loopback, (host, *arguments.allow_host))):
        raise InputError(f"other machines need a token; put it in {_TOKEN_VARIABLE}")
    if arguments.state:
        require_output(arguments.state, arguments.path)
    scenario, settings = read_dispatching(arguments)
    settings = replace(settings, reports="all" if arguments.demo else arguments.reports)
    with closing(listen(host, arguments.port)) as listener:
        with in_file(arguments.path):
            day = Day(scenario, settings.seed) if arguments.demo else None
            scenario = day.known if day else scenario
            queue = EventQueue(scenario, settings, Journal(arguments.state, scenario))
        driver = demo_driver(queue, day) if day else clock_driver(queue)
        speed = arguments.speed
        if speed is None:
            speed = _DEMO_SPEED if arguments.demo else 0
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with closing(queue), suppress(KeyboardInterrupt):
            address = f"[{host}]" if ":" in host else host
            say(f"Serving on http://{address}:{listener.getsockname()[1]}/")
            if not arguments.state:
                say("Events are lost at the end; --state FILE keeps them.")
            serve(queue, listener, [host, *arguments.allow_host], token, driver, speed)
    return Exit.DONE
