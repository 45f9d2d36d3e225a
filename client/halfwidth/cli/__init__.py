"""The `halfwidth` command. Each module of `commands` is one subcommand, and imports what is slow late."""

import argparse
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

from halfwidth import __version__
from halfwidth.cli import commands

DONE, FAILED, BAD_INPUT, ENDED_EARLY = 0, 1, 2, 3


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="halfwidth",
        description="Tells MCMC samplers when to stop. To see it work: halfwidth demo",
        epilog="Exit codes: 0 done, 1 failed, 2 bad usage or input, "
        "3 ended before the tolerance was met or, with --strict, doubtful.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"halfwidth {__version__}")
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for found in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{found.name}")
        about = module.__doc__ or ""
        # A trailing underscore lets a command be named after a keyword.
        command = choices.add_parser(
            found.name.rstrip("_"), help=about.partition("\n")[0], description=about, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(handler=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)

    from halfwidth.display.phrases import printable
    from halfwidth_core.errors import HalfwidthError, InputError

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code: int = arguments.handler(arguments)
        sys.stdout.flush()
    except HalfwidthError as error:
        print("halfwidth:", "\n".join(map(printable, str(error).splitlines())), file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except KeyboardInterrupt:
        return ENDED_EARLY
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return code
