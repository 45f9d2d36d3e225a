"""Builds a run's report: one HTML file with its figures as JSON and the dashboard's code to draw them."""

import base64
import hashlib
import html
import json
import posixpath
import re
from importlib.resources import files

from pydantic import BaseModel

from halfwidth import __version__
from halfwidth.cli.output import headline, note_lines, size_of, summary_table
from halfwidth.cli.status_text import state_words
from halfwidth.client import Run
from halfwidth_core.errors import InputError
from halfwidth_core.models.listings import RunInfo
from halfwidth_core.models.summary import ChainSummary
from halfwidth_core.models.views import History, TargetPage, Trace
from halfwidth_core.names import select, split_names
from halfwidth_core.rules.target_rows import target_rows

_DEFAULT_CHART_COUNT = 12
_ENTRY_SCRIPT = "report.js"
_STYLES = ("theme", "page", "tables", "charts", "controls")
_IMPORT = re.compile(r'(?<= from ")\.{1,2}/[\w./-]+(?=";)')
"""The relative path in a script's `import ... from "./path.js";`."""
_PAGE = files("halfwidth.cli").joinpath("report_page.html").read_text("utf-8")


class _Figures(BaseModel):
    """The data that the report's script draws."""

    version: str
    run: RunInfo
    page: TargetPage
    chains: list[ChainSummary]
    history: History
    trace: Trace


def report_page(run: Run, parameters: str | None) -> str:
    """The HTML of a run's report.

    Args:
        run: The run on the service.
        parameters: Names or patterns to chart, separated by commas. By default the worst ones are charted.

    Raises:
        InputError: If the run has no draws past burn-in.
    """
    names = run.parameters
    charted = [names[i] for i in select(split_names(parameters, names), names)] if parameters else []
    # The whole table comes from one summary, as pages of /targets could each be of other draws.
    summary = run.summary()
    info = run.info()
    if not summary.draws:
        raise InputError("no_draws", f"run {run.name!r} has no draws past burn-in, so there is no report yet")
    rows = target_rows(info.spec, summary)
    charted = charted or list(dict.fromkeys(row.parameter for row in rows))[:_DEFAULT_CHART_COUNT]
    unmet = sum(not row.met for row in rows)
    figures = _Figures(
        version=__version__,
        run=info,
        page=TargetPage(
            draws=summary.draws, confidence=summary.confidence, total=len(rows), unmet=unmet, targets=rows
        ),
        chains=summary.chains,
        history=run.history(charted),
        trace=run.trace(charted),
    )
    state = f"{state_words(info).capitalize()}: {size_of(summary)}. The charts need JavaScript."
    rule = f"Rule: {info.spec.rule.model_dump_json()}"
    status = "\n".join([headline(info.decision, state), *note_lines(info.decision)])
    plain = "\n\n".join([status, summary_table(summary), rule])
    return _html_page(figures, plain)


def _html_page(figures: _Figures, plain: str) -> str:
    """Fill in the page. `plain` is shown where scripts don't run. The policy forbids any network access."""
    styles = "".join(_asset(f"css/{name}.css") for name in _STYLES)
    imports = json.dumps({"imports": _import_map()})
    start = f'import "{_ENTRY_SCRIPT}";'
    scripts = f"script-src data: {_policy_hash(imports)} {_policy_hash(start)}"
    name = figures.run.name
    doubt = figures.run.decision.doubt
    return _PAGE.format(
        policy=f"default-src 'none'; img-src data:; style-src {_policy_hash(styles)}; {scripts}",
        title=html.escape(f"doubtful ({doubt}) · {name}" if doubt else name),
        name=html.escape(name),
        icon=_data_url("image/svg+xml", _asset("icon.svg")),
        styles=styles,
        imports=imports,
        start=start,
        plain=html.escape(plain),
        figures=figures.model_dump_json().replace("<", "\\u003c"),
    )


def _import_map() -> dict[str, str]:
    """A data URL for the entry script and for every script that it imports, by path.

    A data URL has no folder, so each relative import is rewritten as a full path.
    """
    urls: dict[str, str] = {}
    pending = [_ENTRY_SCRIPT]

    def full_path(match: re.Match[str]) -> str:
        pending.append(posixpath.normpath(posixpath.join(posixpath.dirname(path), match.group())))
        return pending[-1]

    while pending:
        if (path := pending.pop()) not in urls:
            urls[path] = _data_url("text/javascript", _IMPORT.sub(full_path, _asset(path)))
    return urls


def _asset(path: str) -> str:
    """The text of one of the dashboard's static files."""
    return files("halfwidth_service").joinpath(f"dashboard/static/{path}").read_text("utf-8")


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"


def _policy_hash(text: str) -> str:
    """The hash by which a Content-Security-Policy allows this inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
