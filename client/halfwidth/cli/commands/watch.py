"""Follow a sampler's files as they grow, and end COMMAND when the rule holds.

It reads the formats that summarize does, and waits for files that don't exist yet. With --run, it can be
started again and goes on from the rows that the service has.
"""

import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from typing import Any

from halfwidth.cli.file_flags import add_file_arguments
from halfwidth.cli.flags import add_rule_flags, add_strict_flag, add_url_flag


def _signal(text: str) -> signal.Signals:
    try:
        return signal.Signals["SIG" + text.upper().removeprefix("SIG")]
    except KeyError:
        raise ArgumentTypeError(f"{text!r} isn't the name of a signal, such as TERM or INT") from None


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal():
        raise ArgumentTypeError(f"{text!r} isn't a number of seconds")
    return float(text)


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options] [-- COMMAND ...]"
    add_file_arguments(parser)
    add_url_flag(parser, "a service to push to, in place of working in this process")
    parser.add_argument("--run", metavar="NAME", help="the run's name there (default: a new one)")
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
    add_strict_flag(parser)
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
