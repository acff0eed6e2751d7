"""The live page, in Chromium with a phone's screen."""

import shutil

import pytest

from grafics_pyg.service.web.tokens import Tokens

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=30_000)

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")

PHONE = {"width": 360, "height": 740}
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=["--no-proxy-server"])


@pytest.fixture
def page(browser):
    with browser.new_context(viewport=PHONE, is_mobile=True, has_touch=True) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        yield page
        assert faults == []


def send(running, scan, device="phone"):
    assert running.post("/v1/scans", json={"readings": scan, "device": device}).status_code == 202


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_from_no_model_to_a_floor_by_tapping(page, empty, building):
    scans, addresses = building[0], []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(f"{empty.address}/#token={empty.token}")
    expect(page.locator("#address")).to_have_text(f"{empty.address}{empty.find3}")
    assert empty.token not in page.url

    send(empty, scans[0])
    expect(page.locator(".advice")).to_have_text("A label here would help.")
    page.get_by_label("Another floor").fill("ground")
    button(page, "Label").tap()
    expect(page.get_by_role("status")).to_contain_text("Labelled ground.")
    assert empty.learn()["floors"] == ["ground"]
    expect(page.locator(".floor")).to_have_text("ground")
    expect(page.locator(".advice")).not_to_contain_text("would help")
    assert all(
        address.startswith(f"{empty.address}/") and empty.token not in address for address in addresses
    )


def test_a_tapped_floor_is_learnt_and_can_be_undone(page, mall, fresh):
    send(mall, fresh[0])
    page.goto(f"{mall.address}/#token={mall.token}")
    (shown,) = mall.get("/v1/devices").json()
    expect(page.locator(".floor")).to_have_text(shown["floor"])
    expect(page.locator(".confidence")).to_have_text(f"{min(shown['confidence'], 0.99):.0%} sure")
    expected_accuracy = mall.get("/v1/model").json()["expected_accuracy"]
    expect(page.locator("#quality")).to_contain_text(f"expects {min(expected_accuracy, 0.99):.0%} right")
    expect(page.locator("#quality")).to_contain_text("On new walks")

    button(page, "F2").tap()
    expect(button(page, "F2")).to_have_attribute("aria-pressed", "true")
    assert mall.learn()["labels"] == 13 and mall.stored().floors[-1] == "F2"
    button(page, "Undo").tap()
    expect(page.get_by_role("status")).to_contain_text("Took back F2.")
    assert mall.learn()["labels"] == 12


def test_names_stay_text_and_fit_the_screen(page, mall, fresh):
    floor = MARKUP + "W" * 60
    mall.post("/v1/scans", json={"readings": fresh[0], "device": MARKUP, "floor": floor})
    mall.learn()
    page.goto(f"{mall.address}/#token={mall.token}")
    expect(page.locator(".name")).to_have_text(MARKUP)
    expect(button(page, floor)).to_be_visible()
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_find3_s_link_shows_its_device_alone(page, mall, fresh):
    send(mall, fresh[0], "zoë's pixel"), send(mall, fresh[10], "other")
    page.goto(f"{mall.address}{mall.find3}/view/location/home/zoë's pixel")
    expect(page.locator(".name")).to_have_text(["zoë's pixel"])


def test_without_the_token_it_shows_nothing_and_asks_for_it(page, mall, fresh):
    send(mall, fresh[0])
    page.goto(mall.address)
    for token, outcome in (("wrong", "missing or wrong"), (mall.guest_token, "only ask for floors")):
        page.locator("#token").fill(token)
        button(page, "Open").tap()
        expect(page.get_by_role("alert")).to_contain_text(outcome)
        assert page.locator(".device").count() == 0
    page.locator("#token").fill(mall.token)
    button(page, "Open").tap()
    expect(page.locator(".name")).to_have_text("phone")


def test_another_site_s_page_can_neither_read_nor_post(page, start, path, fresh):
    running = start(path, learn=False, tokens=Tokens())
    elsewhere = start(path, learn=False, tokens=Tokens())
    attempt = """async ([address, scan]) => {
        const body = JSON.stringify({readings: scan, device: "planted"});
        await fetch(`${address}/v1/floor`, {method: "POST", mode: "no-cors", body}).catch(() => {});
        return fetch(`${address}/v1/devices`).then(reply => reply.json(), () => "refused");
    }"""
    page.goto(f"{elsewhere.address}/healthz")
    assert page.evaluate(attempt, [running.address, fresh[0]]) == "refused"
    assert running.get("/v1/devices").json() == []
    assert page.evaluate(attempt, [elsewhere.address, fresh[0]])[0]["device"] == "planted"
