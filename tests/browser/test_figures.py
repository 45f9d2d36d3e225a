"""The report in a browser, and the digits and axes that it shares with the dashboard."""

import numpy as np
import pytest
from playwright.sync_api import expect

from halfwidth.cli import main
from halfwidth.display.phrases import duration
from halfwidth_core.display import round_to_mcse
from tests.browser.runs import FORMULA, MARKUP, address, chart, push, rows, two_speeds


def test_the_report_opens_offline_with_its_table_charts_and_rule(page, url, client, name, tmp_path):
    name += MARKUP
    run = client.run(name, parameters=[FORMULA, MARKUP], rule={"relative": 0.15, "quantiles": [0.5]})
    push(run, two_speeds(1, 6000), MARKUP, pieces=6)
    path = tmp_path / "report.html"
    assert main(["report", name, "-o", str(path), "--url", url]) == 0

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.context.set_offline(True)
    page.goto(path.as_uri())
    expect(page.get_by_role("status")).to_contain_text("The tolerance is met")
    stopped = run.decision().summary.draws
    expect(page.get_by_role("status")).to_contain_text(
        f"It stopped at {stopped:,} draws. The figures below include {6000 - stopped:,} more"
    )
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(rows(page, "Targets").locator(".name")).to_have_text([FORMULA, FORMULA, MARKUP, MARKUP])
    found = [each for p in run.summary().parameters for each in (p.mean, *p.quantiles)]
    expect(rows(page, "Targets").locator("td:nth-of-type(1)")).to_have_text(
        [round_to_mcse(each.estimate, each.mcse) for each in found]
    )
    for title in ("MC error", "Running estimate", "Trace", "Density", "Latest draws"):
        expect(chart(page, title).locator("> svg")).to_have_count(2)
    expect(page.get_by_text("MC error at most 0.15 of the posterior sd")).to_be_visible()
    assert page.locator("main img").count() == 0
    assert [each for each in asked if not each.startswith("data:")] == [path.as_uri()]


def test_a_long_report_begins_with_its_worst_targets(page, url, client, name, tmp_path):
    run = client.run(name, parameters=[f"p{i}" for i in range(301)])
    push(run, np.random.default_rng(2).standard_normal((200, 301)))
    assert main(["report", name, "-o", str(tmp_path / "wide.html"), "--url", url]) == 0
    page.goto((tmp_path / "wide.html").as_uri())
    names = page.locator("table[aria-label=Posterior] .name")
    expect(names).to_have_text([row.parameter for row in run.targets(limit=50).targets])
    page.get_by_role("button", name="Show all 301").click()
    expect(names).to_have_text(run.parameters)


def test_the_page_and_the_terminal_show_the_same_digits(page, url):
    rng = np.random.default_rng(3)
    mcses = 10 ** rng.uniform(-14, 14, 2000)
    values = mcses * rng.standard_normal(2000) * 10 ** rng.uniform(-2, 7, 2000)
    pairs = [*np.column_stack([values, mcses]).tolist(), [None, 1], [2.5, None], [-1e-9, 0.1], [1, 0.0996]]
    times = (10 ** rng.uniform(-1, 8, 200)).tolist()
    page.goto(address(url, run="absent"))
    shown = page.evaluate(
        """async ([pairs, times]) => {
            const {toError, duration} = await import("./dashboard/format.js");
            return [pairs.map((pair) => toError(...pair)), times.map((time) => duration(time))];
        }""",
        [pairs, times],
    )
    assert shown == [[round_to_mcse(*pair) for pair in pairs], [duration(time) for time in times]]


def test_every_tick_is_labelled_with_its_own_value(page, url):
    linear = [[0, 1], [-3.2, -2.9], [1e9, 1e9 + 0.004], [-1e-12, 3e-12], [-1.7e308, 1.7e308], [0, 7e6]]
    log = [[0.04, 0.07], [0.11, 0.19], [1e-30, 1e5], [300, 5e7]]
    axes = [{"domain": domain} for domain in linear] + [{"domain": domain, "log": True} for domain in log]
    page.goto(address(url, run="absent"))
    script = "async (axes) => { const {ticks} = await import('./dashboard/charts/scales.js'); "
    found = page.evaluate(script + "return axes.map((axis) => ticks(axis, 6)); }", axes)
    for axis, ticks in zip(axes, found, strict=True):
        (low, high), values = axis["domain"], [value for value, _ in ticks]
        assert 2 <= len({label for _, label in ticks}) == len(ticks) <= 7, axis
        assert low <= min(values) < max(values) <= high
        assert [float(label) for _, label in ticks] == pytest.approx(values, rel=1e-14, abs=0)
