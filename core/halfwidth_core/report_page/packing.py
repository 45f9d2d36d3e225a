"""Packs a report's figures, and the dashboard's scripts and styles, into one HTML page."""

import base64
import hashlib
import html
import json
import posixpath
import re
from collections.abc import Callable

from halfwidth_core.display import Style, result_text
from halfwidth_core.models.summary import Summary
from halfwidth_core.report_page.figures import Figures

ReadAsset = Callable[[str], str]
"""Returns the text of a file, given its path in the dashboard's folder. The core itself reads no files."""

_ENTRY_SCRIPT = "report.js"
_STYLES = ("theme", "page", "tables", "charts", "controls")
_IMPORT = re.compile(r'(?<= from ")\.{1,2}/[\w./-]+(?=";)')
"""The relative path in a script's `import ... from "./path.js";`."""
_NO_SCRIPTS = "The charts need JavaScript."
_WHOLE = Style(width=120, max_parameters=None, every_note=True)
_TELL_HEIGHT = (
    "new ResizeObserver(() => parent.postMessage("
    '{ halfwidthHeight: document.documentElement.offsetHeight }, "*")).observe(document.documentElement);'
)
"""Lets a notebook fit its frame to the charts."""


def report_html(figures: Figures, summary: Summary, read_asset: ReadAsset) -> str:
    """Return the page, whose policy forbids any network access.

    Args:
        figures: The data that the scripts draw.
        summary: The summary that `figures` came from. It is shown as text where scripts don't run.
        read_asset: Reads the dashboard's files.
    """
    styles = "".join(read_asset(f"static/css/{name}.css") for name in _STYLES)
    imports = json.dumps({"imports": _import_map(read_asset)})
    start = f'import "{_ENTRY_SCRIPT}";'
    if figures.charts_only:
        start += _TELL_HEIGHT
        plain = _NO_SCRIPTS
    else:
        rule = f"Rule: {figures.run.spec.rule.model_dump_json()}"
        plain = f"{result_text(figures.run.decision, summary, _WHOLE)}\n\n{rule}\n\n{_NO_SCRIPTS}"
    scripts = f"script-src data: {_policy_hash(imports)} {_policy_hash(start)}"
    name = figures.run.name
    doubt = figures.run.decision.doubt
    return read_asset("report_page.html").format(
        policy=f"default-src 'none'; img-src data:; style-src {_policy_hash(styles)}; {scripts}",
        title=html.escape(f"doubtful ({doubt}) · {name}" if doubt else name),
        name=html.escape(name),
        icon=_data_url("image/svg+xml", read_asset("static/icon.svg")),
        styles=styles,
        imports=imports,
        start=start,
        plain=html.escape(plain),
        figures=figures.model_dump_json().replace("<", "\\u003c"),
    )


def _import_map(read_asset: ReadAsset) -> dict[str, str]:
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
            urls[path] = _data_url("text/javascript", _IMPORT.sub(full_path, read_asset(f"static/{path}")))
    return urls


def _data_url(media_type: str, text: str) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"


def _policy_hash(text: str) -> str:
    """The hash by which a Content-Security-Policy allows this inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
