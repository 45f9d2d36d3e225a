"""A real notebook, run by a real kernel, and its outputs in a browser."""

import pytest

from tests.browser.conftest import missing
from tests.browser.runs import MARKUP

CELLS = [
    f"""
import sys
import numpy as np
import halfwidth as hw

sys.modules["ipywidgets"] = None

class Normal:
    parameters = ["mu", {MARKUP!r}]

    def start(self, rng, chain):
        return None

    def sample(self, state, n, rng):
        return rng.normal([0, 5], 1, size=(n, 2)), state
""",
    "hw.run_until(Normal(), relative=0.03, seed=1, workers=1)",
    "hw.report(np.random.default_rng(1).gamma(2, 1, (2, 300, 1)), ['$a$ and $b$'], divergences=[[290], []])",
]


def executed_notebook():
    try:
        import nbclient
        import nbformat
    except ImportError:
        missing("nbclient and ipykernel")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in CELLS])
    return nbclient.NotebookClient(notebook, timeout=300).execute()


@pytest.fixture(scope="module")
def outputs():
    return [output for cell in executed_notebook().cells for output in cell.outputs]


def test_the_bar_and_two_results_show_side_by_side(outputs, page, tmp_path):
    from playwright.sync_api import expect

    assert [output.output_type for output in outputs] == ["display_data", "execute_result", "execute_result"]
    path = tmp_path / "notebook.html"
    path.write_text('<meta charset="utf-8">' + "".join(each.data["text/html"] for each in outputs), "utf-8")
    page.goto(path.as_uri())

    assert page.locator("progress").evaluate("bar => bar.value") == 1
    expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_be_visible()
    expect(page.get_by_text("Doubtful: 1 divergence")).to_be_visible()
    for frame, name in zip(page.locator("iframe").all(), (MARKUP, "$a$ and $b$"), strict=True):
        frame.scroll_into_view_if_needed()
        charts = frame.content_frame
        expect(charts.locator("h2", has_text=name).first).to_be_visible()
        expect(charts.locator("figure svg").first).to_be_visible()
        expect(charts.locator("table")).to_have_count(0)
        expect(frame).not_to_have_css("height", "640px")
