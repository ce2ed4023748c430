"""Add history from a trace (CSV: time,app,bytes,foreground) or from `vnstat --json`.

The format is detected. Nothing is counted twice, and a file with a fault adds nothing.
"""

import argparse
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from agent.cli.history import flush_daemon
from agent.cli.output import print_json
from agent.config.link import DEFAULT_LINK
from agent.config.loading import load_config
from agent.errors import BadInput, NoDaemon, near_miss
from agent.formats.display import printable, show_size
from agent.tariffs.calendar import Calendar

if TYPE_CHECKING:
    from agent.config.schema import Config
    from agent.formats.vnstat import Interface

EXAMPLE = "vnstat --json | datathrift import - --interface wwan0"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="or - for standard input")
    parser.add_argument("--interface", metavar="NAME", help="which of a vnStat export's to take")
    parser.add_argument("--link", metavar="NAME", default=DEFAULT_LINK, help="a key of [links]")


def run(args: argparse.Namespace) -> None:
    from agent.control.client import call

    config = load_config(args.config)
    links = {DEFAULT_LINK, *config.links}
    if args.link not in links:
        raise BadInput(f'--link "{args.link}": no such link. {near_miss(args.link, links)}')
    flush_daemon(config)
    interface, file_bytes, added_bytes = _import(config, args)
    with suppress(NoDaemon):
        call(config, "history.changed")
    if args.json:
        print_json({"bytes": added_bytes, "file_bytes": file_bytes, "interface": interface})
        return
    source = f" of {printable(interface)}" if interface else ""
    known = file_bytes - added_bytes
    rest = f" {show_size(known)} was there already." if known > 0 else ""
    print(f"Added {show_size(added_bytes)}{source} to history.{rest}")


def _import(config: "Config", args: argparse.Namespace) -> tuple[str | None, int, int]:
    """The interface if it is vnStat's, the bytes that the file tells of, and the bytes added."""
    from agent.formats.text import read_text
    from agent.formats.traces import MOST_TRACE_BYTES, parse_trace
    from agent.formats.vnstat import parse_vnstat
    from agent.store.editing import editing
    from agent.store.trace_import import import_trace
    from agent.store.vnstat_import import import_vnstat

    path = Path("/dev/stdin") if str(args.file) == "-" else args.file
    text = read_text(path, MOST_TRACE_BYTES)
    zone = config.tariff_of(args.link).timezone or config.zone
    calendar = Calendar(zone, config.agent.slot_minutes)
    if re.match(r"\s*\{", text):
        interface = _choose(parse_vnstat(text, path, config.zone), config, args)
        with editing(config.state_dir) as db:
            added_bytes = import_vnstat(db, args.link, calendar, interface)
        return interface.name, interface.total_bytes, added_bytes
    rows = parse_trace(text, path, config.zone)
    if args.interface:
        raise BadInput(f"{path}: a trace has no interfaces. Leave out --interface, or use --link.")
    with editing(config.state_dir) as db:
        added_bytes = import_trace(db, args.link, calendar, rows)
    return None, sum(row.bytes for row in rows), added_bytes


def _choose(
    interfaces: "list[Interface]", config: "Config", args: argparse.Namespace
) -> "Interface":
    """The one that is named, or the only one with traffic, or the link's; or else ask."""
    by_name = {one.name: one for one in interfaces}
    if not by_name:
        raise BadInput(f"{args.file}: the export has no interfaces. Is vnstatd running?")
    name = args.interface
    if name is None:
        busy = [one for one in interfaces if one.total_bytes] or interfaces
        metered = [one for one in busy if _carries(config, args.link, one.name)] or busy
        name = metered[0].name if len(metered) == 1 else _ask(metered, args)
    if name not in by_name:
        raise BadInput(f'{args.file}: it has no interface "{name}". {near_miss(name, by_name)}')
    return by_name[name]


def _carries(config: "Config", link: str, interface: str) -> bool:
    from fnmatch import fnmatchcase

    named = config.links.get(link)
    patterns = (named.match or (link,)) if named else config.link.interfaces or ()
    return any(fnmatchcase(interface, pattern) for pattern in patterns)


def _ask(interfaces: "list[Interface]", args: argparse.Namespace) -> str:
    listed = ", ".join(f"{one.name} ({show_size(one.total_bytes)})" for one in interfaces)
    if sys.stdin.isatty() and sys.stdout.isatty() and not args.json:
        with suppress(EOFError):
            return input(f"Which interface is the metered one? {printable(listed)}: ").strip()
    raise BadInput(
        f"{args.file}: it has several interfaces: {listed}. Name the metered one with --interface."
    )
