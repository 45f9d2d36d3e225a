"""Follow a sampler's files as they grow, and end COMMAND when the rule holds.

It reads the formats that summarize does, except Parquet and HDF5, and waits for files that don't exist yet. A
FILE with a * in it, quoted, picks up files as they appear. With --run, it can be started again and goes on
from the rows that the service has. With --run and --chains, several watches feed one run.
"""

import os
import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from typing import Any

from halfwidth.cli.file_flags import add_file_arguments
from halfwidth.cli.flags import add_display_flags, add_rule_flags, add_strict_flag, add_url_flag
from halfwidth.cli.report_flag import add_report_flag

_MAX_PREFIX_LENGTH = 64


def _signal(text: str) -> signal.Signals:
    try:
        return signal.Signals["SIG" + text.upper().removeprefix("SIG")]
    except KeyError:
        raise ArgumentTypeError(f"{text!r} isn't the name of a signal, such as TERM or INT") from None


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal():
        raise ArgumentTypeError(f"{text!r} isn't a number of seconds")
    return float(text)


def _prefix(text: str) -> str:
    if len(text) > _MAX_PREFIX_LENGTH or not text.isprintable():
        raise ArgumentTypeError(f"it must be printable text of at most {_MAX_PREFIX_LENGTH} characters")
    return text


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options] [-- COMMAND ...]"
    add_file_arguments(parser)
    add_url_flag(parser, "a service to push to, in place of working in this process")
    parser.add_argument("--run", metavar="NAME", help="the run's name there (default: a new one)")
    parser.add_argument(
        "--chains",
        type=int,
        metavar="N",
        help="the run's chains in all: those that a pattern will match or, with --run, other watches have",
    )
    parser.add_argument(
        "--chain-prefix",
        type=_prefix,
        default="",
        metavar="TEXT",
        help="begins each chain's name, to tell apart files that have the same path on different machines",
    )
    parser.add_argument(
        "--silent-seconds",
        type=_seconds,
        default=os.environ.get("HALFWIDTH_SILENT_SECONDS") or 120,
        metavar="SECONDS",
        help="the shortest pause after which a file is called silent (default: 120)",
    )
    parser.add_argument(
        "--signal", type=_signal, default="TERM", metavar="NAME", help="asks COMMAND to end (default: TERM)"
    )
    parser.add_argument(
        "--grace",
        type=_seconds,
        default=20,
        metavar="SECONDS",
        help="from then until it is killed (default: 20)",
    )
    parser.add_argument("--json", action="store_true", help="print the decision as JSON")
    add_report_flag(parser)
    add_strict_flag(parser)
    add_display_flags(parser)
    add_rule_flags(parser)
    parse = parser.parse_known_args

    # argparse drops the `--`, and would take the command's words for more files.
    def parse_up_to_the_command(args: Sequence[str], namespace: Any = None) -> tuple[Namespace, list[str]]:
        dashes = args.index("--") if "--" in args else len(args)
        if args[dashes:] == ["--"]:
            parser.error("a command must follow --")
        parsed, unknown = parse(args[:dashes], namespace)
        parsed.command = args[dashes + 1 :]
        return parsed, unknown

    parser.parse_known_args = parse_up_to_the_command  # type: ignore[assignment,method-assign]


def main(arguments: Namespace) -> int:
    from halfwidth.cli.watching import watch

    return watch(arguments)
