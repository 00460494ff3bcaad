"""`mbsv serve`: the workbench in a browser."""

import argparse
import asyncio
import gc
import ipaddress
import json
import logging
import secrets
import signal
import socket
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from mbsv.cli import options
from mbsv.errors import InputError
from mbsv.io.files import InputFile
from mbsv.io.text import read_text

if TYPE_CHECKING:
    from bokeh.server.server import Server

    from mbsv.ui.subject import Subject

logger = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 5006
CLOSED_TAB_MS = 10_000
"""How long a tab's work outlives its connection: enough for a slow browser to make the first."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser, required=False)
    group = parser.add_argument_group("other inputs", "With no files, the demo opens.")
    group.add_argument(
        "--original",
        nargs=3,
        metavar=("CLUSTERS", "ASSIGNMENTS", "EXPERIMENTS"),
        help="The original MultiBreak-SV program's files",
    )
    group.add_argument("--truth", metavar="VCF", help="True variants to score the calls against")
    group.add_argument(
        "--demo", choices=("genome", "family", "tumour"), default="genome", help="Which demo opens"
    )
    options.add_review(parser)
    options.add_known(parser)

    server = parser.add_argument_group("server")
    server.add_argument("--port", type=int, default=DEFAULT_PORT, help="(default: %(default)s)")
    server.add_argument("--address", default=LOOPBACK, help="Listen here (default: %(default)s)")
    server.add_argument(
        "--root", default=".", metavar="FOLDER", help="The page opens files only here (default: .)"
    )
    server.add_argument(
        "--basic-auth", metavar="JSON", help="Ask for a login: a file of names and passwords"
    )
    server.add_argument(
        "--allow-websocket-origin",
        action="append",
        default=[],
        metavar="HOST:PORT",
        help="Another name by which browsers reach the server, as through a proxy or a tunnel",
    )
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    # What the imports make lives for ever. Searching it for garbage would slow the start by a
    # sixth, and stall an event now and then.
    gc.disable()
    try:
        server = create_server(arguments, _analysis(arguments))
        gc.freeze()
    finally:
        gc.enable()
    server.start()
    logger.info(
        "The workbench is at http://%s:%d/ until you press Ctrl-C.",
        _host(arguments.address),
        server.port,
    )
    # Raised inside one of the page's tasks, the exit would be logged as that task's failure.
    received: list[int] = []
    loop = asyncio.get_event_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            loop.add_signal_handler(number, partial(_stop, server, received, number))
    server.io_loop.start()
    logging.disable()
    if received:
        raise SystemExit(128 + received[0])


def _stop(server: "Server", received: list[int], number: int) -> None:
    received.append(number)
    server.io_loop.stop()


def _host(address: str) -> str:
    return f"[{address}]" if ":" in address else address or "localhost"


def create_server(arguments: argparse.Namespace, analysis: "Subject") -> "Server":
    """Bound, but not started. Its tabs share the work that `analysis` has done."""
    from bokeh.settings import settings
    from panel.io.server import get_server

    from mbsv.ui.app import workbench
    from mbsv.ui.files import DataRoot
    from mbsv.ui.html import STATIC

    logging.getLogger("asyncio").addFilter(_is_a_fault)
    root = DataRoot(arguments.root).folder
    passwords = None if arguments.basic_auth is None else _read_passwords(arguments.basic_auth)
    vcfs = options.given(arguments, ("truth", "compare"))
    paths = {name: InputFile.at(path).path for name, path in vcfs.items()}
    verdicts = options.verdicts_folder(arguments)
    if warning := exposure(arguments.address, root, has_login=bool(passwords)):
        logger.warning("%s", warning)
    try:
        port = arguments.port or _free_port(arguments.address)
        origins = _origins(arguments, port)
        if any("[" in each for each in origins):  # Bokeh takes IPv6 only as a setting.
            settings.allowed_ws_origin = origins
        return get_server(
            lambda: workbench(analysis, root=root, verdicts=verdicts, **paths),
            address=arguments.address,
            port=port,
            websocket_origin=[each for each in origins if "[" not in each],
            title="mbsv",
            location=False,
            basic_auth=passwords,  # type: ignore[arg-type]
            login_template=str(STATIC / "login.html"),
            logout_template=str(STATIC / "login.html"),
            cookie_secret=secrets.token_urlsafe(32),
            unused_session_lifetime_milliseconds=CLOSED_TAB_MS,
            check_unused_sessions_milliseconds=CLOSED_TAB_MS // 10,
        )
    except (OSError, OverflowError) as error:
        raise InputError(
            f"Cannot listen on {arguments.address}, port {arguments.port}: {error}. "
            "Give another --port or --address."
        ) from None


def _is_a_fault(record: logging.LogRecord) -> bool:
    """Panel does not await a write to a tab that has just closed, and asyncio logs that."""
    return type(record.exc_info and record.exc_info[1]).__name__ != "WebSocketClosedError"


def _read_passwords(path: str) -> dict[str, str]:
    fix = 'Write it as {"name": "password"}.'
    try:
        passwords = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON. {fix}") from None
    entries = passwords.items() if isinstance(passwords, dict) else ()
    if not (entries and all(name and word and isinstance(word, str) for name, word in entries)):
        raise InputError(f"{path} does not give each name a password. {fix}")
    return dict(entries)


def exposure(address: str, root: Path, *, has_login: bool) -> str | None:
    """A warning, if other machines could reach the data without a login."""
    try:
        is_local = ipaddress.ip_address(address).is_loopback
    except ValueError:
        is_local = address == "localhost"
    if is_local or has_login:
        return None
    return (
        f"Anyone who can reach {address or 'this machine'} can read the data in {root}. "
        "Add --basic-auth, or drop --address and use an SSH tunnel."
    )


def _free_port(address: str) -> int:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with socket.create_server((address, 0), family=family) as probe:
        return int(probe.getsockname()[1])


def _origins(arguments: argparse.Namespace, port: int) -> list[str]:
    """Pages from any other origin are refused, so that no web site can drive the app."""
    hosts = ["localhost", LOOPBACK]
    if arguments.address not in hosts:
        hosts += [socket.gethostname(), _host(arguments.address)]
    origins = [f"{host.lower()}:{port}" for host in hosts]
    for text in arguments.allow_websocket_origin:
        try:
            origin = urlsplit(text.strip() if "//" in text else f"//{text.strip()}")
            is_sound = bool(origin.hostname) and origin.port != 0
        except ValueError:
            is_sound = False
        if not is_sound:
            raise InputError(f"{text!r} is no origin. Write it as host.example.org:5006.")
        # Browsers write it in lower case, and leave out a scheme's usual port.
        origins.append(
            origin.netloc.lower().removesuffix(":443" if origin.scheme == "https" else "")
        )
    return origins


def _analysis(arguments: argparse.Namespace) -> "Subject":
    """Opened and checked now, so that a bad file is an error here and not on the page."""
    from mbsv.analysis import Analysis
    from mbsv.ui.notices import keep_warnings
    from mbsv.ui.subject import demo

    keep_warnings()
    analysis: Subject
    settings = options.settings_from(arguments)
    if arguments.files and arguments.original:
        raise InputError("Give either alignments or --original, not both.")
    if arguments.files or arguments.samples:
        analysis = options.subject_from(arguments)
    elif set(options.input_paths(arguments)) - {arguments.compare} or arguments.sample:
        raise InputError("These flags describe alignments, but none are given. Name the files too.")
    elif arguments.original:
        analysis = Analysis.from_original(*arguments.original, **settings)
    else:
        analysis = demo(
            arguments.demo, region=arguments.region, threads=arguments.threads, **settings
        )
    analysis.stages.contigs  # noqa: B018
    return analysis
