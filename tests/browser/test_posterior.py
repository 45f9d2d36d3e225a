"""The posterior in the tables and on a parameter's page, folded arrays, raw draws and the report's button."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.runs import address, chart, column, fact, is_clipped, overflows, push, rows
from tests.chains import ar1

LONG = "county_level_random_intercept_by_survey_wave_and_region_of_residence_in_the_year_before"


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text)]


def open_report(page, tmp_path):
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the report").click()
    assert download.value.suggested_filename.endswith("-report.html")
    download.value.save_as(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())


def marks(plot, css):
    """The pixels of the dots or crosses in each path of this class."""
    paths = [path.get_attribute("d") for path in plot.locator(css).all()]
    return [np.array(re.findall(r"M([\d.-]+),([\d.-]+)", path), float) for path in paths]


def assert_is_scaled(pixels, values):
    line = np.polyfit(values, pixels, 1)
    assert abs(line[0]) > 1
    assert np.polyval(line, values) == pytest.approx(pixels, abs=0.1)


def test_both_tables_lead_with_the_posterior_and_offer_the_hdi(page, url, client, name, tmp_path):
    draws = np.random.default_rng(1).exponential(size=(40_000, 1))
    run = client.run(name, parameters=["rate"], rule={"ess": 100_000})
    push(run, draws)
    page.goto(address(url, run=name))
    expect(fact(page, "Worst target")).to_have_text("rate")
    expect(page.locator(".facts")).to_contain_text("the rule needs 100,000")

    def assert_shows_the_posterior():
        heads = page.get_by_role("table", name="Posterior").locator("thead th")
        page.get_by_role("button", name="Equal-tailed").click()
        expect(heads).to_contain_text(["Mean", "± MC error", "SD", "Median", "95% credible interval"])
        shown = numbers(" ".join(rows(page, "Posterior").locator("td").all_text_contents()[:5]))
        expected = [draws.mean(), 1.96 / 200, draws.std(), *np.quantile(draws, [0.5, 0.025, 0.975])]
        assert shown == pytest.approx(expected, abs=0.025)
        assert shown[1] == pytest.approx(expected[1], rel=0.25)
        assert column(page, "Posterior", "needed").text_content() == "100,000"
        page.get_by_role("button", name="HDI").click()
        # An exponential's shortest interval begins at 0.
        hdi = numbers(column(page, "Posterior", "95% HDI").text_content())
        assert hdi == pytest.approx([0, np.quantile(draws, 0.95)], abs=0.05)

    assert_shows_the_posterior()
    page.goto(address(url, run=name, parameter="rate"))
    page.reload()
    assert numbers(fact(page, "95% HDI").text_content())[1] == pytest.approx(3, abs=0.1)
    page.get_by_role("link", name=name).click()
    open_report(page, tmp_path)
    assert_shows_the_posterior()


def test_an_array_is_one_row_that_opens(page, url, client, name, tmp_path):
    elements = [f"theta[{i},1]" for i in range(60)]
    run = client.run(name, parameters=["mu", "b[1]", "b[2]", *elements], rule={"relative": 0.01})
    draws = ar1(2, 1200, 0.1, 63)
    draws[:, 40:41] = ar1(3, 1200, 0.8)
    push(run, draws)
    page.goto(address(url, run=name, sort="parameter"))
    names = rows(page, "Posterior").locator("th")
    fold = page.get_by_role("button", name="theta[*]")
    expect(names).to_have_text(["b[1]", "b[2]", "mu", "theta[*]"])
    expect(rows(page, "Posterior").last).to_contain_text(
        "60 parameters, 60 short of the rule. Worst: theta[37,1]"
    )
    expect(fact(page, "Worst target")).to_have_text("theta[37,1]")

    fold.click()
    expect(page.locator(".element th")).to_have_text(elements[:25])
    page.reload()
    page.get_by_role("button", name="Show more").click()
    expect(page.locator(".element th")).to_have_text(elements)
    fold.press("Enter")
    expect(names).to_have_count(4)
    expect(fold).to_have_attribute("aria-expanded", "false")

    open_report(page, tmp_path)
    expect(names).to_have_text(["mu", "b[1]", "b[2]", "theta[*]"])
    expect(rows(page, "Posterior").last).to_contain_text(
        "60 parameters, 60 short of the rule. Worst: theta[37,1]"
    )
    fold.click()
    expect(page.locator(".element th")).to_have_text(elements)


def test_next_previous_and_the_latest_draws_with_their_divergences(page, url, client, name, tmp_path):
    run = client.run(name, parameters=["a", "b,c", LONG], chains=2)
    draws = [ar1(seed, 1000, 0.5, 3) for seed in (4, 5)]
    push(run, draws[0], 0, divergences=[990, 999])
    push(run, draws[1], 1)
    page.goto(address(url, run=name, parameter="a"))
    expect(page.get_by_text("← Previous")).to_have_attribute("aria-disabled", "true")
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("b,c")

    threads = chart(page, "Latest draws").locator(".thread")
    expect(threads).to_have_count(2)
    heights = [float(point.split(",")[1]) for point in threads.last.get_attribute("points").split()]
    assert_is_scaled(heights, draws[1][-len(heights) :, 1])
    assert len(marks(chart(page, "Latest draws"), ".divergences")[0]) == 2

    def assert_scatters_the_last_against_the_first():
        page.get_by_label("Vertical axis").select_option(LONG)
        page.get_by_label("Horizontal axis").select_option("a")
        scatter = chart(page, "Scatter")
        expect(scatter).to_have_attribute("aria-label", re.compile(f"^{LONG} against a in .* 2 divergences"))
        expect(scatter.locator(".cloud")).to_have_count(2)
        cloud = marks(scatter, ".cloud")[0]
        assert_is_scaled(cloud[:, 0], draws[0][-len(cloud) :, 0])
        assert_is_scaled(cloud[:, 1], draws[0][-len(cloud) :, 2])
        assert marks(scatter, ".divergences")[0].tolist() == cloud[[-10, -1]].tolist()

    assert_scatters_the_last_against_the_first()
    page.get_by_role("link", name="Previous").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("a")

    page.get_by_role("link", name=name).click()
    expect(rows(page, "Posterior")).to_have_count(3)
    for width in (1280, 1024, 880, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert (is_clipped(page, "Posterior"), overflows(page)) == (False, False), width
    open_report(page, tmp_path)
    assert_scatters_the_last_against_the_first()
