"""Save a run's estimates, charts and rule as one HTML file.

The file opens offline, and can be kept with a paper's results.
"""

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
    from halfwidth.cli.report_flag import save_report
    from halfwidth.client import Client
    from halfwidth.reporting.sources import report

    with Client(arguments.url, read_token()) as client:
        save_report(report(client.run(arguments.run), charts=arguments.parameters or None), arguments.output)
    return 0
