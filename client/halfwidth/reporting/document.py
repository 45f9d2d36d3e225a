"""`Report`, which can be saved as an HTML file or shown in a notebook."""

from html import escape
from importlib.resources import files
from os import PathLike
from pathlib import Path

from halfwidth.display.phrases import result_html
from halfwidth.system.whole_files import written_whole
from halfwidth_core.errors import InputError
from halfwidth_core.models.summary import Summary
from halfwidth_core.report_page.figures import Figures
from halfwidth_core.report_page.packing import report_html

_MAX_FRAME_CHARACTERS = 1_000_000
"""A notebook stores its outputs, so it gets only those of the worst parameters' charts that fit in this."""
_FIT_FRAMES = """<script>
window.halfwidthFitsFrames ??= !addEventListener("message", ({ source, data }) => {
  for (const frame of document.querySelectorAll("iframe.halfwidth-charts")) {
    if (frame.contentWindow === source && data?.halfwidthHeight > 0) {
      frame.style.height = `${data.halfwidthHeight + 1}px`;
    }
  }
});
</script>"""
"""Gives each frame the height that it asks for. Where a notebook doesn't run this, the frame scrolls."""


class Report:
    """A run's verdict, estimates and charts, as they were when `report` was called.

    As the last value of a notebook's cell, it shows itself.

    Args:
        figures: The data that the page draws.
        summary: The summary that they came from.

    Attributes:
        decision: The verdict.
        summary: The estimates and their errors.
    """

    def __init__(self, figures: Figures, summary: Summary) -> None:
        self.decision = figures.run.decision
        self.summary = summary
        self._figures = figures

    def html(self) -> str:
        """Return the report as one HTML page, which needs no network."""
        return report_html(self._figures, self.summary, _read_asset)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the report as one HTML file, which opens offline.

        Args:
            path: Where to write. The file appears whole or not at all.

        Raises:
            InputError: The file can't be written.
        """
        content = self.html().encode()
        try:
            with written_whole(Path(path)) as file:
                file.write(content)
        except OSError as error:
            raise InputError("unwritable_file", f"can't write {path}: {error.strerror}") from None

    def __repr__(self) -> str:
        return f"<Report of {self._figures.run.name!r}, {self.summary.draws:,} draws: save(path) writes it>"

    def _repr_html_(self) -> str:
        """The verdict and the table are plain HTML, which shows even where a notebook runs no scripts."""
        return result_html(self.decision, self.summary) + self._charts_frame()

    def _charts_frame(self) -> str:
        """The charts in a sandboxed frame, which shares no scripts, styles or ids with other outputs."""
        charted = {trace.name for trace in self._figures.trace.parameters}
        worst_first = [row.parameter for row in self._figures.page.targets if row.parameter in charted]
        names = list(dict.fromkeys(worst_first))
        while True:
            page = escape(report_html(self._figures.only_charts_of(names), self.summary, _read_asset))
            if len(page) <= _MAX_FRAME_CHARACTERS or len(names) == 1:
                break
            names = names[: len(names) * 2 // 3]
        total = len(self.summary.parameters)
        frame = (
            '<iframe class="halfwidth-charts" title="Charts of the draws" sandbox="allow-scripts" '
            f'style="width: 100%; height: 640px; border: 0" srcdoc="{page}"></iframe>'
        )
        note = f"<p>The charts are of {len(names)} of {total:,} parameters.</p>" if len(names) < total else ""
        return _FIT_FRAMES + frame + note


def _read_asset(path: str) -> str:
    return files("halfwidth_service").joinpath(f"dashboard/{path}").read_text("utf-8")
