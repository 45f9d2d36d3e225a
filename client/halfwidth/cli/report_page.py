"""A run as one HTML file: its figures as JSON, with the dashboard's own scripts and styles to draw them."""

import base64
import hashlib
import html
import json
import posixpath
import re
from importlib.resources import files

from pydantic import BaseModel

from halfwidth import __version__
from halfwidth.cli.output import headline, notes, size_of, summary_table
from halfwidth.cli.status_text import state_words
from halfwidth.client import Run
from halfwidth_core.errors import InputError
from halfwidth_core.models.listings import RunInfo
from halfwidth_core.models.summary import ChainSummary
from halfwidth_core.models.views import History, TargetPage, Trace
from halfwidth_core.names import select, split_names
from halfwidth_core.rules.target_rows import target_rows

_CHARTED = 12
_ENTRY = "report.js"
_STYLES = ("theme", "page", "tables", "charts", "controls")
_IMPORT = re.compile(r'(?<= from ")\.{1,2}/[\w./-]+(?=";)')
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · halfwidth report</title>
<link rel="icon" href="{icon}">
<style>{styles}</style>
<script type="importmap">{imports}</script>
<script type="module">{start}</script>
</head>
<body class="report">
<main><h1>{name}</h1><pre>{plain}</pre></main>
<script type="application/json" id="figures">{figures}</script>
</body>
</html>
"""


class _Figures(BaseModel):
    version: str
    run: RunInfo
    page: TargetPage
    chains: list[ChainSummary]
    history: History
    trace: Trace


def report_page(run: Run, parameters: str | None) -> str:
    """`parameters` are the names or patterns to chart, separated by commas."""
    names = run.parameters
    charted = [names[i] for i in select(split_names(parameters, names), names)] if parameters else []
    # The whole table comes from one summary, as pages of /targets could each be of other draws.
    summary, info = run.summary(), run.info()
    if not summary.draws:
        raise InputError("no_draws", f"run {run.name!r} has no draws past burn-in, so there is no report yet")
    rows = target_rows(info.spec, summary)
    charted = charted or list(dict.fromkeys(row.parameter for row in rows))[:_CHARTED]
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
    verdict = [
        headline(info.decision, state),
        *notes("Not met", info.decision.blockers),
        *notes("Warning", info.decision.warnings),
    ]
    plain = "\n\n".join(["\n".join(verdict), summary_table(summary), rule])
    return _packed(figures, plain)


def _packed(figures: _Figures, plain: str) -> str:
    """`plain` is what a viewer that runs no scripts shows. The policy keeps the page from the network."""
    styles = "".join(_asset(f"css/{name}.css") for name in _STYLES)
    imports, start = json.dumps({"imports": _modules()}), f'import "{_ENTRY}";'
    scripts = f"script-src data: {_digest(imports)} {_digest(start)}"
    name = figures.run.name
    doubt = figures.run.decision.doubt
    return _PAGE.format(
        policy=f"default-src 'none'; img-src data:; style-src {_digest(styles)}; {scripts}",
        title=html.escape(f"doubtful ({doubt}) · {name}" if doubt else name),
        name=html.escape(name),
        icon=_data_url("image/svg+xml", _asset("icon.svg")),
        styles=styles,
        imports=imports,
        start=start,
        plain=html.escape(plain),
        figures=figures.model_dump_json().replace("<", "\\u003c"),
    )


def _modules() -> dict[str, str]:
    """The entry and all that it imports. A data URL has no folder, so each import is given its full path."""
    found: dict[str, str] = {}
    wanted = [_ENTRY]

    def full_path(match: re.Match[str]) -> str:
        wanted.append(posixpath.normpath(posixpath.join(posixpath.dirname(path), match.group())))
        return wanted[-1]

    while wanted:
        if (path := wanted.pop()) not in found:
            found[path] = _data_url("text/javascript", _IMPORT.sub(full_path, _asset(path)))
    return found


def _asset(path: str) -> str:
    return files("halfwidth_service").joinpath(f"dashboard/static/{path}").read_text("utf-8")


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
