"""Save a run's estimates, charts and rule as one HTML file.

The file opens offline, and can be kept with a paper's results.
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from halfwidth.cli.flags import add_url_flag, read_token


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="the run's name, as `halfwidth status` lists it")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the file to write")
    parser.add_argument(
        "--parameters", metavar="NAME,NAME", help="names or * patterns to chart (default: the 12 worst)"
    )
    add_url_flag(parser, "the service")


def main(arguments: Namespace) -> int:
    from halfwidth.cli.report_page import report_page
    from halfwidth.client import Client
    from halfwidth.display.phrases import printable
    from halfwidth_core.errors import InputError

    with Client(arguments.url, read_token()) as client:
        page = report_page(client.run(arguments.run), arguments.parameters)
    try:
        arguments.output.write_text(page, "utf-8")
    except OSError as error:
        raise InputError("unwritable_file", f"can't write {arguments.output}: {error.strerror}") from None
    print(f"Wrote {printable(str(arguments.output))}", file=sys.stderr)
    return 0
