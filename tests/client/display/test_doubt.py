"""A doubtful run in the terminal's last lines, the progress bar and a notebook."""

import html
import re

import numpy as np
import pytest

import halfwidth as hw
from halfwidth.cli import output
from halfwidth.display.phrases import result_html
from halfwidth.display.progress import progress_bar
from halfwidth_core.display import Style
from tests.browser.runs import ERROR
from tests.chains import ar1

DOUBT = "1 chain failed; 2 divergences"
DRAWS = [ar1(seed, 3000, 0.3) for seed in (1, 2)]


def outcome(decision, summary):
    return output.outcome(decision, summary, None, Style(width=1000))


def finished_run(doubtful):
    monitor = hw.Monitor(parameters=["x"], chains=2, rule={"relative": 0.2, "sds": True})
    monitor.push(DRAWS[0], chain="a")
    monitor.push(DRAWS[1], chain="b", divergences=[3, 4] if doubtful else None)
    decision = monitor.finish("b", error=ERROR if doubtful else None)
    assert decision.reason == "tolerance_met"
    return decision, monitor.summary()


def test_the_last_lines_lead_with_the_doubt_and_list_the_chains():
    lines = outcome(*finished_run(doubtful=True)).splitlines()
    assert lines[0] == f"Doubtful: {DOUBT}. Stopped at 6,000 draws in 2 chains: the tolerance is met."
    assert ["a", "3,000", "0"] in [line.split() for line in lines]
    assert ["b", "3,000", "2"] in [line.split() for line in lines]
    (failed,) = (line for line in lines if line.startswith("Chain b failed: "))
    assert failed.endswith(ERROR.replace("\n", "\\n"))
    assert not re.search("Doubtful|divergences", outcome(*finished_run(doubtful=False)))


def test_the_last_lines_explain_divergences_that_the_tables_lack():
    monitor = hw.Monitor(parameters=["x"], rule={"relative": 0.2})
    stopped = monitor.push(DRAWS[0], divergences=[3])
    later = monitor.push(DRAWS[1], divergences=[4])
    assert "after the stop" not in outcome(stopped, stopped.summary)
    assert re.search("Doubtful: 2 divergences.*after the stop", outcome(later, later.summary), re.DOTALL)


@pytest.mark.parametrize(
    ("doubtful", "strict", "code"), [(False, True, 0), (True, False, 0), (True, True, 3)]
)
def test_only_strict_turns_doubt_into_an_exit_code(doubtful, strict, code):
    decision, _ = finished_run(doubtful)
    assert output.exit_code(decision, strict) == code


@pytest.mark.parametrize(("doubtful", "colour"), [(False, "38;2;114;156;31"), (True, "33")])
def test_a_full_bar_is_green_only_without_doubt(doubtful, colour, capsys, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    for variable, value in {"FORCE_COLOR": "1", "TERM": "xterm", "COLORTERM": "truecolor"}.items():
        monkeypatch.setenv(variable, value)
    decision, _ = finished_run(doubtful)
    with progress_bar(True) as update:
        update(decision)
    last = capsys.readouterr().err.rpartition("\x1b[2K")[2]
    assert f"\x1b[{colour}m━" in last
    assert (f"doubtful ({DOUBT})" in last) == doubtful


def test_a_notebook_shows_the_doubt_first_and_the_error_as_text():
    decision, summary = finished_run(doubtful=True)
    for page in (summary._repr_html_(), result_html(decision, summary)):
        assert re.sub("<[^>]*>", "", page).startswith(f"Doubtful: {DOUBT}.")
        assert html.escape(ERROR) in page
        assert "<img" not in page
    assert "Doubtful" not in result_html(*finished_run(doubtful=False))


def test_the_frame_has_a_row_for_the_sd():
    _, summary = finished_run(doubtful=False)
    row = summary.to_frame().loc["x", "sd"]
    assert row["estimate"] == pytest.approx(np.std(DRAWS, ddof=1))
    assert row["lower"] < row["estimate"] < row["upper"]
