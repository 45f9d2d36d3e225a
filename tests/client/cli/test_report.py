import json
import re

import numpy as np
import pytest

from halfwidth.cli import main
from halfwidth_core.display import round_to_mcse
from tests.browser.runs import FORMULA, MARKUP, fail, push, two_speeds
from tests.chains import ar1
from tests.client.reporting.pages import Page


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def report(url, path):
    return lambda name, *flags: main(["report", name, "--url", url, "-o", str(path), *flags])


def test_it_is_one_file_with_the_services_figures_and_names_as_text(client, url, name, report, path):
    name += MARKUP
    run = client.run(name, parameters=[MARKUP, FORMULA + "<!--σ{0}"], rule={"quantiles": [0.25]})
    push(run, two_speeds(1, 3000), MARKUP)
    assert report(name) == 0
    page = Page.at(path)
    assert page.figures["page"] == run.targets().model_dump()
    assert page.figures["run"]["spec"] == run.info().spec.model_dump()
    assert page.figures["trace"] == run.trace().model_dump()
    assert (page.tags.count("script"), "img" in page.tags, page.texts["h1"]) == (3, False, name)
    assert [link for link in page.links if not link.startswith("data:")] == []
    assert url not in path.read_text("utf-8")

    mean = run.summary().parameters[0].mean
    row = rf"{re.escape(MARKUP)}\s+{round_to_mcse(mean.estimate, mean.mcse)} "
    assert re.search(row, page.texts["pre"]), "the table can be read without scripts"


def test_a_doubt_can_be_read_without_scripts(client, name, report, path):
    run = client.run(name, parameters=["a", "b"], rule={"relative": 0.2})
    push(run, two_speeds(1, 6000), divergences=[1, 2])
    fail(run, "0")
    assert report(name) == 0
    page = Page.at(path)
    assert page.texts["pre"].startswith("Doubtful: 1 chain failed; 2 divergences. Stopped at")
    assert MARKUP in page.texts["pre"]
    assert (page.tags.count("script"), "img" in page.tags) == (3, False)


def test_it_charts_the_worst_parameters_or_those_asked_for(client, name, report, path, capsys):
    run = client.run(name, parameters=[f"t[{i},1]" for i in range(40)])
    push(run, ar1(2, 400, 0.5, 40))

    def charted():
        return {each["name"] for each in Page.at(path).figures["trace"]["parameters"]}

    assert report(name) == 0
    assert charted() == {row.parameter for row in run.targets(limit=12).targets}
    assert report(name, "--parameters", "t[3,1],t[*9,1]") == 0
    assert charted() == {"t[3,1]", "t[9,1]", "t[19,1]", "t[29,1]", "t[39,1]"}
    assert len(Page.at(path).figures["page"]["targets"]) == 40
    for asked, complaint in (("t[3,2]", "no parameter matches 't[3,2]'"), ("*", "at most 32")):
        assert report(name, "--parameters", asked) == 2
        assert complaint in capsys.readouterr().err


def test_a_failure_names_its_cause_and_spares_an_earlier_report(client, url, name, report, path, capsys):
    path.write_text("earlier")
    assert report(name) == 2
    assert f"there is no run {name!r}" in capsys.readouterr().err
    run = client.run(name, parameters=["a", "b"])
    assert report(name) == 2
    assert "has no draws" in capsys.readouterr().err
    assert path.read_text() == "earlier"
    push(run, two_speeds(3, 500))
    assert main(["report", name, "--url", url, "-o", str(path.parent / "absent" / "r.html")]) == 2
    assert "No such file or directory" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["summarize", "watch", "watch on a service"])
def test_the_flag_reports_files_with_their_doubt(command, url, path, tmp_path, capsys):
    draws = np.random.default_rng(1).normal(size=3000)
    states = np.r_[0:1500, 2000:3500]
    log = tmp_path / "gappy.log"
    np.savetxt(log, np.c_[states, draws], ["%d", "%.8f"], "\t", header="state\tmu", comments="")
    service = ["--url", url] if "service" in command else []
    flags = ["--relative", "0.1", "--burn-in", "0", "--json", "--report", str(path), *service]
    assert main([command.split()[0], str(log), *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    figures = Page.at(path).figures
    assert figures["page"]["targets"][0]["estimate"] == pytest.approx(draws.mean(), abs=1e-8)
    assert figures["run"]["decision"]["warnings"] == printed["warnings"] != []


def test_the_flag_reports_a_demo(url, path, capsys):
    flags = ["--chains", "1", "--seed", "1", "--max-draws", "500", "--url", url]
    assert main(["demo", "ar1", *flags, "--json", "--report", str(path)]) == 3
    assert Page.at(path).figures["page"]["draws"] == json.loads(capsys.readouterr().out)["draws"]
