"""A doubtful run in each view of the dashboard and in the report, and the sd as a target."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from halfwidth.cli import main
from halfwidth_core.display import round_to_mcse
from tests.browser.runs import ERROR, address, chart, fact, fail, overflows, push, rows, two_speeds
from tests.chains import ar1

DOUBT = "1 chain failed; 3 divergences"


def assert_nothing_is_green(page):
    assert page.locator("main .good").count() == 0


def test_a_doubtful_run_says_why_in_every_view(page, url, client, name, tmp_path):
    run = client.run(name, parameters=["fast", "slow"], chains=2, burn_in=100, rule={"relative": 0.2})
    push(run, two_speeds(1, 3000), "sound")
    push(run, two_speeds(2, 3000), "broken", divergences=[5, 200, 201, 2999])
    fail(run, "broken")
    assert run.decision().reason == "tolerance_met"
    report = tmp_path / "report.html"
    assert main(["report", name, "-o", str(report), "--url", url]) == 0
    page.set_viewport_size({"width": 360, "height": 740})

    page.goto(address(url, search=name))
    expect(page.get_by_role("listitem")).to_contain_text(f"Doubtful: {DOUBT}.")
    assert_nothing_is_green(page)

    for view in (address(url, run=name), report.as_uri()):
        page.goto(view)
        expect(page.locator(".headline")).to_have_text(f"Doubtful: {DOUBT}. The tolerance is met.")
        expect(page.get_by_role("status")).to_contain_text("3 of the draws diverged")
        expect(page).to_have_title(re.compile(rf"^doubtful \({DOUBT}\)"))
        expect(page.locator(".badge")).to_have_text(["doubtful", "tolerance met"])
        expect(rows(page, "Posterior").locator(".standing")).to_have_text(["met, run doubtful"] * 2)
        expect(rows(page, "Chains").locator("th")).to_have_text(["broken", "sound"])
        expect(rows(page, "Chains").locator(".diverged")).to_have_text(["3"])
        assert page.locator(".failure pre").text_content() == ERROR
        assert (page.locator("main img").count(), overflows(page)) == (0, False)
        assert_nothing_is_green(page)

    page.goto(address(url, run=name, parameter="fast"))
    expect(page.locator(".headline")).to_have_text(f"Doubtful: {DOUBT}. The mean meets the rule.")
    assert_nothing_is_green(page)


def test_the_rule_dialog_sets_sds_and_a_budget_of_divergences(page, url, client, name):
    run = client.run(name, parameters=["x"], rule={"relative": 0.01, "quantiles": [0.5]})
    push(run, 3 * ar1(3, 4000, 0.5) + 10, pieces=4, divergences=[7])
    page.goto(address(url, run=name))
    expect(page.locator(".headline")).to_have_text("Doubtful: 1 divergence. It is still running.")

    page.get_by_role("button", name="Change rule").click()
    page.get_by_label("Standard deviations").check()
    page.get_by_label("Max divergences").fill("0")
    page.get_by_role("button", name="Replace rule").click()
    expect(page.locator(".badge")).to_have_text(["doubtful", "too many divergences"])
    expect(page.locator(".terms")).to_contain_text("means and sds and 50% quantiles")
    expect(page.locator(".terms")).to_contain_text("0 divergences")
    rule = run.info().spec.rule
    assert (rule.means, rule.sds, rule.max_divergences) == (True, True, 0)


def test_the_sd_has_its_own_row_link_history_and_estimators(page, url, client, name):
    run = client.run(name, parameters=["x"], rule={"relative": 0.01, "sds": True, "quantiles": [0.5]})
    draws = 3 * ar1(4, 8000, 0.5) + 100
    push(run, draws, pieces=4)
    page.goto(address(url, run=name))
    page.get_by_role("button", name="Targets").click()
    rows(page, "Targets").filter(has=page.get_by_text("sd", exact=True)).get_by_role("link").click()
    expect(page).to_have_url(re.compile("q=sd"))
    expect(page.get_by_role("group", name="Target").get_by_role("button")).to_have_text(["Mean", "sd", "50%"])
    expect(page.locator(".headline")).to_contain_text("The sd needs about")

    error = run.summary().parameters[0].sd_error
    expect(fact(page, "Estimate")).to_have_text(round_to_mcse(np.std(draws, ddof=1), error.mcse))
    expect(rows(page, "Estimators").first.locator("td").first).to_have_text(
        round_to_mcse(error.mcse, error.mcse)
    )
    # The past checks are the sd's, and not those of the mean, which has no level either.
    for _ in range(2):
        chart(page, "Running estimate").press("ArrowLeft")
    estimate, *_, at, _ = page.locator(".reading").text_content().split()
    earlier = int(at.replace(",", ""))
    assert earlier < len(draws)
    assert float(estimate) == pytest.approx(np.std(draws[:earlier], ddof=1), abs=0.01)
