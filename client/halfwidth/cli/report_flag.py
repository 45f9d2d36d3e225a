"""`--report FILE`, by which `summarize`, `watch` and `demo` write the HTML report."""

import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from halfwidth.client import Run
    from halfwidth.monitor import RuleChecker
    from halfwidth.readers.finished import FileRun
    from halfwidth.reporting.document import Report
    from halfwidth_core.models.decision import Decision

_HTML_SUFFIXES = (".html", ".htm")


def add_report_flag(parser: ArgumentParser) -> None:
    """Add `--report`. Its path is checked at once, and not after hours of sampling."""
    parser.add_argument(
        "--report", type=_report_path, metavar="FILE", help="also write the HTML report there"
    )


def write_report(
    arguments: Namespace, source: "FileRun | RuleChecker | Run", decision: "Decision | None" = None
) -> None:
    """Write the report, if `--report` was given.

    Args:
        arguments: The parsed command line.
        source: Finished files, a run in this process, or a run on a service.
        decision: The decision that the command printed. It has the files' warnings, which a service lacks.

    Raises:
        InputError: The file can't be written, or the run has no draws past burn-in.
    """
    if arguments.report is None:
        return

    from halfwidth.client import Run
    from halfwidth.monitor import RuleChecker
    from halfwidth.reporting.sources import LocalRun, files_title, report_from_service

    if isinstance(source, Run):
        warnings = decision.warnings if decision else []
        save_report(report_from_service(source, warnings=warnings), arguments.report)
        return
    title = files_title(arguments.files)
    if isinstance(source, RuleChecker):
        run = LocalRun.of(title, source, decision or source.decide())
    else:
        run = LocalRun.checked_once(title, source.snapshot(), decision or source.decision())
    save_report(run.report(), arguments.report)


def save_report(report: "Report", path: Path) -> None:
    """Write the file, and say so on standard error, which leaves standard output to `--json`."""
    from halfwidth.display.phrases import printable

    report.save(path)
    print(f"Wrote {printable(str(path))}", file=sys.stderr)


def _report_path(text: str) -> Path:
    path = Path(text)
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path):
        raise ArgumentTypeError(f"{text!r} is a folder: give a file's name, such as report.html")
    if not os.path.isdir(folder):
        raise ArgumentTypeError(f"the folder of {text!r} doesn't exist")
    if not os.access(folder, os.W_OK):
        raise ArgumentTypeError(f"the folder of {text!r} can't be written to")
    # In `--report chain-*.csv` the report's name is forgotten, and the first chain would be lost.
    if os.path.isfile(path) and path.stat().st_size and path.suffix.lower() not in _HTML_SUFFIXES:
        raise ArgumentTypeError(f"{text!r} exists and would be replaced: give a name that ends in .html")
    return path
