"""`hw.report`, with no service and with one, as a file and in a notebook."""

import argparse
import pickle

import numpy as np
import pytest

import halfwidth as hw
from halfwidth.cli.report_flag import add_report_flag
from tests.browser.runs import MARKUP, push
from tests.client.checking.test_check import DRAWS, Normal
from tests.client.reporting.pages import Page


def test_a_report_of_draws_has_their_figures(tmp_path):
    path = tmp_path / "report.html"
    hw.report(DRAWS, ["a", MARKUP], name=MARKUP, relative=0.01, divergences=[[499], [], [], []]).save(path)
    page = Page.at(path)
    estimates = {row["parameter"]: row["estimate"] for row in page.figures["page"]["targets"]}
    assert estimates == pytest.approx({"a": DRAWS[..., 0].mean(), MARKUP: DRAWS[..., 1].mean()})
    assert (page.figures["run"]["state"], page.texts["h1"]) == ("finished", MARKUP)
    assert "img" not in page.tags
    latest = page.figures["recent"]["chains"][0]
    assert latest["values"][0][-5:] == pytest.approx(DRAWS[0, -5:, 0])
    assert [latest["iterations"][i] for i in latest["divergences"]] == [500]


def test_a_monitor_the_service_and_its_route_give_the_same_report(client, http, name):
    spec = {"parameters": ["a", "b"], "rule": {"relative": 0.01, "quantiles": [0.5]}}
    monitor = hw.Monitor(**spec)
    run = client.run(name, **spec)
    with run.chain() as chain:
        for draws in DRAWS:
            monitor.push(draws)
            chain.push(draws)
            chain.flush()
    monitor.finish()
    response = http.get(f"/v1/runs/{name}/report")
    assert response.headers["content-disposition"].startswith("attachment")

    local, *others = (
        Page(text).figures for text in (hw.report(monitor).html(), hw.report(run).html(), response.text)
    )
    assert len(local["history"]["checks"]) > 1
    for other in others:
        assert [other[part] for part in ("page", "trace", "chains")] == [
            local[part] for part in ("page", "trace", "chains")
        ]
        past = [[check["targets"] for check in each["history"]["checks"]] for each in (local, other)]
        assert past[0] == past[1]


def test_the_route_charts_what_is_asked_and_names_what_is_wrong(client, http, name):
    run = client.run(name, parameters=["a", "b"])
    route = f"/v1/runs/{name}/report"
    assert (http.get(route).status_code, http.get(route).json()["code"]) == (422, "no_draws")
    push(run, DRAWS[0])
    assert Page(http.get(route, params={"parameters": "b"}).text).charted == {"b"}
    assert "no parameter matches 'c'" in http.get(route, params={"parameters": "c"}).json()["detail"]


@pytest.mark.parametrize("keep_draws", [True, False])
@pytest.mark.parametrize("on_service", [True, False])
def test_a_result_shows_its_table_and_charts(keep_draws, on_service, url):
    options = {"keep_draws": keep_draws, "url": url if on_service else None}
    result = pickle.loads(pickle.dumps(hw.run_until(Normal(), relative=0.1, seed=1, workers=1, **options)))
    assert hw.report(result).summary == result.summary
    output = Page(result._repr_html_())
    (frame,) = output.frames
    assert "table" in output.tags
    assert (frame["sandbox"], Page(frame["srcdoc"]).charted) == ("allow-scripts", {"x"})


def test_a_notebooks_output_is_bounded_and_keeps_names_as_text():
    names = [f"{MARKUP}{i}" for i in range(200)]
    draws = np.random.default_rng(1).normal(size=(6, 256, 200))
    html = hw.report(draws, names)._repr_html_()
    output = Page(html)
    charts = Page(output.frames[0]["srcdoc"])
    assert len(html) < 1_200_000
    assert 1 <= len(charts.charted) < 12
    assert set(charts.figures["recent"]["parameters"]) == charts.charted
    assert "img" not in output.tags + charts.tags


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hw.report(hw.Monitor(["a"])), "no draws"),
        (lambda: hw.report(hw.Monitor(["a"]), relative=0.1), "leave out relative"),
        (lambda: hw.report(hw.check(DRAWS)), "Decision has no draws to chart"),
        (lambda: hw.report(DRAWS, charts="y"), "no parameter matches 'y'"),
        (lambda: hw.report(DRAWS).save("absent/report.html"), "can't write absent/report.html"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(hw.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("name", "message"),
    [("chain.csv", "would be replaced"), ("absent/r.html", "doesn't exist"), ("", "folder")],
)
def test_the_flag_refuses_a_bad_place_before_any_work(name, message, tmp_path, capsys):
    (tmp_path / "chain.csv").write_text("a\n1\n")
    parser = argparse.ArgumentParser()
    add_report_flag(parser)
    with pytest.raises(SystemExit):
        parser.parse_args(["--report", str(tmp_path / name)])
    assert message in capsys.readouterr().err
