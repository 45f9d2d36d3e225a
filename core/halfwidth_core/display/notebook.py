"""Shows a summary in a notebook: as HTML, or as a pandas frame."""

from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from halfwidth_core.display.figures import CREDIBLE_COLUMNS, FIGURES
from halfwidth_core.display.tables import (
    labelled_targets,
    mc_error_legend,
    other_target_rows,
    posterior_rows,
    troubled_chain_rows,
)
from halfwidth_core.display.words import draws_in_chains, with_doubt

if TYPE_CHECKING:
    from halfwidth_core.models.notes import Note
    from halfwidth_core.models.summary import Summary

_MAX_NOTEBOOK_PARAMETERS = 100
"""A longer table would slow a notebook down, and `to_frame` has them all."""
_DOUBT_STYLE = "border-left: 4px solid #d98e00; background: rgba(217, 142, 0, 0.15); padding: 6px 10px"
"""Translucent amber, which suits a light notebook and a dark one."""


def _element(tag: str, text: str) -> str:
    # A notebook would otherwise typeset what lies between two dollar signs of a name.
    return f'<{tag} class="tex2jax_ignore mathjax_ignore">{escape(text)}</{tag}>'


def _html_table(header: Sequence[str], *rows: Sequence[str]) -> str:
    head = "".join(_element("th", cell) for cell in header)
    body = "".join(f"<tr>{''.join(_element('td', cell) for cell in row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def to_html(
    summary: "Summary", doubt: str | None = None, statement: str = "", blockers: Sequence["Note"] = ()
) -> str:
    """A summary as HTML for a notebook.

    Args:
        summary: The figures for the table, and the warnings that go below it.
        doubt: The reason to doubt the run, if any. It is highlighted at the top.
        statement: A sentence for the top, such as why the run stopped.
        blockers: What keeps the rule from holding. They are listed above the table.
    """
    parts = []
    headline = with_doubt(statement, doubt)
    if doubt:
        parts.append(f'<p style="{_DOUBT_STYLE}">{_element("strong", headline)}</p>')
    elif headline:
        parts.append(_element("p", headline))
    parts += [_element("p", f"Not met: {note.message}") for note in blockers]

    shown = summary.parameters[:_MAX_NOTEBOOK_PARAMETERS]
    parts.append(_html_table(*posterior_rows(shown)))
    if others := other_target_rows(shown):
        parts.append(_html_table(*others))
    hidden = len(summary.parameters) - _MAX_NOTEBOOK_PARAMETERS
    if hidden > 0:
        parts.append(_element("p", f"{hidden:,} more parameters are in to_frame()."))
    parts.append(_element("p", f"{draws_in_chains(summary)}. {mc_error_legend(summary)}"))

    if chains := troubled_chain_rows(summary):
        parts.append(_html_table(*chains))
    parts += [_element("p", f"Warning: {note.message}") for note in summary.warnings]
    return "".join(parts)


def to_frame(summary: "Summary") -> Any:
    """A summary as a pandas DataFrame, indexed by parameter and target. It needs pandas to be installed."""
    try:
        import pandas
    except ModuleNotFoundError as error:
        error.add_note('to_frame needs pandas: in halfwidth\'s folder, run pip install ".[pandas]"')
        raise

    rows = [
        [
            parameter.name,
            target,
            *(getattr(figures, field) for field in FIGURES),
            parameter.sd,
            parameter.rhat,
            parameter.status,
            *(getattr(parameter.credible, field, None) for field in CREDIBLE_COLUMNS.values()),
        ]
        for parameter in summary.parameters
        for target, figures in labelled_targets(parameter)
    ]
    numbers = [*FIGURES, "sd", "rhat"]
    frame = pandas.DataFrame(rows, columns=["parameter", "target", *numbers, "status", *CREDIBLE_COLUMNS])
    types = dict.fromkeys([*numbers, *CREDIBLE_COLUMNS], float)
    return frame.astype(types).set_index(["parameter", "target"])
