"""The `halfwidth` command: its argument parser, its exit codes and its handling of errors.

Each module in `commands` is one subcommand. They import numpy and other slow libraries inside `main`, so that
`halfwidth --help` answers at once.
"""

import argparse
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

from halfwidth import __version__
from halfwidth.cli import commands

DONE = 0
FAILED = 1
BAD_INPUT = 2
ENDED_EARLY = 3


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="halfwidth",
        description="Tells MCMC samplers when to stop. To see it work: halfwidth demo",
        epilog="Exit codes: 0 done, 1 failed, 2 bad usage or input, "
        "3 ended before the tolerance was met or, with --strict, doubtful.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"halfwidth {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module_info in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{module_info.name}")
        description = module.__doc__ or ""
        # A trailing underscore lets a command be named after a keyword.
        command = subparsers.add_parser(
            module_info.name.rstrip("_"),
            help=description.partition("\n")[0],
            description=description,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(handler=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, which defaults to the process's own, and return its exit code."""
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
        # The reader, such as `head`, has gone. Python would otherwise fail again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    return code
