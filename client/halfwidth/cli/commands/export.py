"""Save a run of a service to a file, for `halfwidth import` on another.

The run may go on meanwhile. The file has the run's state, which is a summary and not the draws.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from halfwidth.cli.flags import add_url_flag


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="the run's name")
    parser.add_argument("file", type=Path, metavar="FILE", help="where to write it, such as lupus.halfwidth")
    add_url_flag(parser, "the service")


def main(arguments: Namespace) -> int:
    from halfwidth.client import Client

    with Client(arguments.url) as client:
        client.run(arguments.run).export(arguments.file)
    print(f"Exported run {arguments.run!r} to {arguments.file}", file=sys.stderr)
    return 0
