import pytest
from playwright.sync_api import expect

import halfwidth as hw
from halfwidth_service.embedded import embedded_redis
from halfwidth_service.server import running
from halfwidth_service.settings import Settings
from tests.browser.proxy import proxying
from tests.browser.runs import address, chart, push, rows, two_speeds

WRITE, READ = "wrïte-σ-secret", "read-secret"


@pytest.fixture
def guarded(tmp_path):
    """An empty service with tokens, to which any pause is silence."""
    limits = {"token": WRITE, "read_token": READ, "silent_seconds": 1e-6}
    with (
        embedded_redis(tmp_path) as redis_url,
        running(Settings.given(port=0, redis_url=redis_url, **limits)) as url,
        proxying(url) as proxy,
        hw.Client(url, WRITE) as client,
    ):
        yield proxy, client


def test_tokens_are_asked_for_when_needed_and_never_stand_in_a_url(page, guarded):
    proxy, client = guarded
    page.goto(f"{proxy.url}/")
    page.get_by_label("Token", exact=True).fill("guess")
    page.keyboard.press("Enter")
    expect(page.locator("form").get_by_role("alert")).to_contain_text("doesn’t know that token")
    page.get_by_label("Token", exact=True).fill(READ)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("No runs yet")
    expect(page.locator("pre").first).to_contain_text(f"--url {proxy.url}")

    run = client.run("kept", parameters=["a", "b"], rule={"relative": 0.001})
    push(run, two_speeds(1, 1200))
    page.goto(address(proxy.url, run="kept"))
    page.reload()
    expect(page.get_by_role("status")).to_contain_text("No draws have come for")
    expect(rows(page, "Chains")).to_contain_text("silent")
    page.get_by_role("button", name="Stop", exact=True).click()
    page.get_by_role("button", name="Stop run").click()
    expect(page.get_by_role("dialog")).to_contain_text("may only read")
    page.get_by_label("Write token").fill(WRITE)
    page.get_by_label("Remember").check()
    page.get_by_role("button", name="Stop run").click()
    expect(page.get_by_role("status")).to_contain_text("stopped by hand")
    assert page.evaluate("() => Object.values(localStorage)") == [WRITE]

    page.get_by_role("button", name="Forget token").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("This service needs a token")
    assert page.evaluate("() => localStorage.length + sessionStorage.length") == 0
    assert not [text for text in (page.url, *(each.path for each in proxy.log)) if "secret" in text]


def test_it_says_when_the_service_is_lost_and_when_the_run_is_gone(page, proxy, client, name):
    run = client.run(name, parameters=["a", "b"], rule={"relative": 0.001, "max_draws": 50_000})
    push(run, two_speeds(2, 1500))
    page.goto(address(proxy.url, run=name))
    expect(page.get_by_role("status")).to_contain_text("budget is likely to run out first")
    expect(page.get_by_role("status")).to_contain_text("beyond the budget of 50,000 draws")
    expect(rows(page, "Posterior")).to_have_count(2)
    proxy.down = True
    expect(page.get_by_role("alert")).to_contain_text("Lost the service")
    expect(rows(page, "Posterior")).to_have_count(2)
    push(run, two_speeds(3, 48_500))
    proxy.down = False
    expect(page.locator(".badge")).to_have_text("budget spent")
    expect(page.locator("#connection")).to_be_empty()
    run.delete()
    expect(page.get_by_role("heading", level=1)).to_have_text("No such run")


def test_polling_rests_while_nothing_changes_and_while_the_tab_is_hidden(page, proxy, client, name):
    run = client.run(name, parameters=["a", "b"])
    push(run, two_speeds(4, 1500))
    run.stop()
    page.goto(address(proxy.url, run=name))
    expect(chart(page, "Trace")).to_be_visible()
    page.clock.install()
    page.reload()
    expect(chart(page, "Trace")).to_be_visible()
    assert [each.status for each in proxy.log if "/trace" in each.path] == [200, 304]

    asked = []
    page.on("request", lambda request: asked.append(request.url.rpartition("/")[2]))
    for _ in range(3):
        with page.expect_request(f"**/{name}"):
            page.clock.fast_forward(700_000)
    assert set(asked) == {name}

    hide = """hidden => {
        Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    page.evaluate(hide, True)
    page.evaluate(
        "() => { window.fetches = 0; const real = fetch; fetch = (...a) => (fetches++, real(...a)); }"
    )
    run.set_rule(relative=0.001)
    for _ in range(10):
        page.clock.fast_forward(700_000)
    assert page.evaluate("() => fetches") == 0
    page.evaluate(hide, False)
    expect(page.get_by_role("status")).to_contain_text("must come down to 0.001")


def test_the_theme_follows_the_system_until_the_reader_chooses(page, url):
    def is_dark():
        colour = page.evaluate("() => getComputedStyle(document.body).backgroundColor")
        return int(colour.removeprefix("rgb(").partition(",")[0]) < 128

    page.emulate_media(color_scheme="dark")
    page.goto(address(url, run="absent"))
    assert is_dark()
    page.get_by_role("button", name="Light theme").click()
    page.reload()
    expect(page.get_by_role("button", name="Dark theme")).to_be_visible()
    assert not is_dark()
