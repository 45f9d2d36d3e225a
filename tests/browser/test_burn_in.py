"""Changing `discard` from the page, and the table of chains."""

import numpy as np
from playwright.sync_api import expect

from halfwidth_core.display import round_to_mcse
from tests.browser.runs import address, column, fact, push, rows
from tests.chains import ar1


def confirm(page):
    page.get_by_role("button", name="Change burn-in").click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_the_advice_the_control_and_the_dialog_each_set_discard(page, url, client, name):
    run = client.run(name, parameters=["x"], chains=2, rule={"relative": 0.001})
    start = 80 * np.exp(-np.arange(4000) / 60)[:, None]
    draws = [ar1(seed, 4000, 0.3) + start for seed in (1, 2)]
    for chain in (0, 1):
        push(run, draws[chain], chain)
    advice = next(note.advice for note in run.decision().blockers if note.code == "transient")

    page.goto(address(url, run=name))
    button = page.get_by_role("region", name="Verdict").get_by_role("button", name="Discard")
    button.click()
    assert run.info().spec.rule.discard == 0
    confirm(page)
    expect(button).to_have_count(0)
    assert run.info().spec.rule.discard == advice["discard"]

    page.get_by_role("button", name="Change rule").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Discard").fill("10")
    page.keyboard.press("Enter")
    expect(dialog.get_by_role("alert")).to_contain_text("Discard must be a fraction below 1")
    dialog.get_by_label("Discard").fill("29%")
    dialog.get_by_label("Relative").fill("")
    dialog.get_by_label("ESS", exact=True).fill("1e6")
    page.keyboard.press("Enter")
    expect(page.locator(".terms")).to_contain_text("ESS at least 1,000,000")
    expect(page.get_by_label("Discard the first")).to_have_value("29")
    rule = run.info().spec.rule
    assert (rule.discard, rule.ess, rule.relative) == (0.29, 1e6, None)

    page.goto(address(url, run=name, parameter="x"))
    page.get_by_label("Discard the first").fill("50")
    page.get_by_role("button", name="Apply").click()
    confirm(page)
    summary = run.summary()
    burn_in = summary.chains[0].burn_in
    assert 2000 <= burn_in < 2200
    mean = np.mean([chain[burn_in:] for chain in draws])
    expect(fact(page, "Mean")).to_have_text(round_to_mcse(mean, summary.parameters[0].mean.mcse))
    expect(page.get_by_role("heading", level=4).first).to_contain_text(f"burn-in {burn_in:,}")

    page.get_by_role("button", name="Auto").click()
    confirm(page)
    expect(page.get_by_label("Discard the first")).to_have_value("")
    assert run.info().spec.rule.discard == "auto"


def test_a_stuck_chain_comes_first_and_there_is_no_column_of_no_tours(page, url, client, name):
    run = client.run(name, parameters=["x"], chains=3)
    for chain in range(3):
        draws = ar1(chain, 3000, 0.3)
        if chain == 2:
            draws[1500:] = 0.3
        push(run, draws, chain)
    page.goto(address(url, run=name))
    expect(rows(page, "Chains").locator("th")).to_have_text(["2", "0", "1"])
    expect(rows(page, "Chains").locator(".standing")).to_have_text(["stuck", "running", "running"])
    expect(column(page, "Chains", "Burn-in")).to_have_text(["0"] * 3)
    expect(column(page, "Chains", "Tours")).to_have_count(0)
