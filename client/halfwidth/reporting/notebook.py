"""What a notebook shows of a result: its verdict, its table, and the charts of its worst parameters."""

from typing import Any

from halfwidth.adapters.result import Sampled
from halfwidth.display.phrases import result_html
from halfwidth.reporting.sources import run_of_result
from halfwidth.runner.result import Result
from halfwidth_core.errors import InputError

_CHARTED_PARAMETERS = 3
"""More would bury the cells below. `hw.report` charts more."""


def result_display(result: Result | Sampled[Any]) -> str:
    """Return the HTML for a notebook. A result that has kept nothing to chart gives the rest."""
    try:
        report = run_of_result(result).report(count=_CHARTED_PARAMETERS)
    except InputError as error:
        if error.code != "no_draws":
            raise
        return result_html(result.decision, result.summary)
    return report._repr_html_()
