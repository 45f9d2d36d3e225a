"""A summary as CSV, with one row for each mean, sd and quantile."""

import csv
import io

from halfwidth_core.display.figures import CREDIBLE_COLUMNS, FIGURES
from halfwidth_core.models.summary import Estimate, Summary


def _escape_formula(name: str) -> str:
    """Put a quote before a name that a spreadsheet would otherwise run as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def summary_csv(summary: Summary) -> str:
    """Write a summary as CSV text, with a header."""
    output = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons can't find a formula inside a name.
    writer = csv.writer(output, quoting=csv.QUOTE_NONNUMERIC)
    header = ["parameter", "target", "q", *FIGURES, "sd", "rhat", "status", *CREDIBLE_COLUMNS]
    output.write(",".join(header) + "\r\n")
    for parameter in summary.parameters:
        targets: list[tuple[str, float | None, Estimate]] = [("mean", None, parameter.mean)]
        targets += [("controlled", None, parameter.controlled)] if parameter.controlled else []
        targets += [("sd", None, parameter.sd_error)] if parameter.sd_error else []
        targets += [("quantile", quantile.q, quantile) for quantile in parameter.quantiles]
        credible = [getattr(parameter.credible, field, None) for field in CREDIBLE_COLUMNS.values()]
        for target, level, estimate in targets:
            figures = [getattr(estimate, name) for name in FIGURES]
            of_parameter = [parameter.sd, parameter.rhat, parameter.status, *credible]
            writer.writerow([_escape_formula(parameter.name), target, level, *figures, *of_parameter])
    return output.getvalue()
