"""The flags of the page in the browser, and its server beside a run."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from ..view.live import Live
    from ..view.server import Source


def add_view_flags(parser: argparse.ArgumentParser, is_optional: bool = True) -> None:
    if is_optional:
        parser.add_argument("--view", action="store_true", help="Serve a live page, and print its address.")
    parser.add_argument(
        "--view-host",
        metavar="ADDRESS",
        help="Where the page listens. Default: 127.0.0.1. With 0.0.0.0, whoever has its address can move the robots.",
    )
    parser.add_argument(
        "--view-port", type=int, metavar="PORT", help="The page's port. Default: any free one."
    )


def check_view_flags(arguments: argparse.Namespace) -> None:
    if not arguments.view and (arguments.view_host or arguments.view_port):
        raise InputError("--view-host and --view-port need --view")


@contextmanager
def served(source: Source, arguments: argparse.Namespace) -> Iterator[None]:
    from ..view.server import Server

    with Server(source, arguments.view_host or "127.0.0.1", arguments.view_port or 0) as server:
        print(f"maxent-sensing: watch it at {server.address}", file=sys.stderr, flush=True)
        if not server.is_local:
            print(
                "maxent-sensing: the page is not encrypted, so use it on a network that you trust",
                file=sys.stderr,
            )
        yield


@contextmanager
def live_view(arguments: argparse.Namespace, namespace: str) -> Iterator[Live | None]:
    """What to hand the system's records to, or None without `--view`."""
    if not arguments.view:
        yield None
        return
    from ..nodes.remote import Remote
    from ..view.live import Live

    with Remote(namespace) as system, served(live := Live(system), arguments):
        yield live
