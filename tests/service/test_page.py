"""The live page, in Chromium with a phone's screen."""

import re
import shutil
import time
from operator import methodcaller

import pytest

from grafics_pyg import Grafics
from grafics_pyg.service.web.tokens import Tokens

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
PATIENCE_MS = 120_000
expect.set_options(timeout=PATIENCE_MS)

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")

PHONE = {"width": 360, "height": 740}
OPENED = 1_700_000_000
MARKUP = "<img src=x onerror=alert(1)>"
# The page refreshes once a second, which is most of these tests' time.
HURRY = """for (const name of ["setTimeout", "setInterval"]) {
    const later = window[name];
    window[name] = (action, ms) => later(action, ms / 5);
}"""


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
        context.set_default_timeout(PATIENCE_MS)
        # A slow machine must not look like a service that is away. So no request times out, and `open_page` stops
        # the page's clock.
        context.add_init_script("AbortSignal.timeout = () => undefined")
        page, faults = context.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        yield page
        assert faults == []


def send(running, scan, device="phone", **about):
    return running.post("/v1/scans", json={"readings": scan, "device": device, **about}).json()["ids"][0]


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_page(page, running, path=None):
    page.clock.set_fixed_time(OPENED)
    page.context.add_init_script(HURRY)
    page.goto(running.address + (f"/#token={running.token}" if path is None else path))


def test_from_no_model_to_a_floor_by_tapping(page, empty, building):
    scans, addresses = building[0], []
    page.on("request", lambda request: addresses.append(request.url))
    open_page(page, empty)
    expect(page.locator("#address")).to_have_text(f"{empty.address}{empty.find3}")
    assert empty.token not in page.url

    send(empty, scans[0])
    expect(page.locator(".advice")).to_have_text("A label here would help.")
    page.get_by_label("Another floor").fill("ground")
    button(page, "Label").tap()
    expect(page.get_by_role("status")).to_contain_text("Labelled ground.")
    assert empty.learn()["floors"] == ["ground"]
    expect(page.locator(".floor")).to_have_text("ground")
    expect(page.locator(".confidence")).to_have_text("a guess: it knows 1 floor")
    expect(page.locator(".advice")).not_to_contain_text("would help")
    assert all(
        address.startswith(f"{empty.address}/") and empty.token not in address for address in addresses
    )


def test_a_tapped_floor_is_learnt_and_can_be_undone(page, mall, fresh):
    send(mall, fresh[0])
    open_page(page, mall)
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


def wait_for_request(page, held):
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while not held:
        assert time.monotonic() < deadline
        page.wait_for_timeout(20)


def own_labels(running):
    return [(one["id"], one["floor"]) for one in running.get("/v1/labels?device=phone").json()["labels"]]


def test_a_slow_tap_or_request_labels_the_scan_that_was_shown(page, mall, fresh):
    first, held = send(mall, fresh[0]), []
    open_page(page, mall)
    button(page, "F1").hover()
    page.mouse.down()
    # A long pause makes the tracker change its answer at once.
    second = send(mall, fresh[10], time=time.time() + 5000)
    expect(page.locator(".floor")).to_have_text(fresh.floors[10])
    page.mouse.up()
    expect(page.get_by_role("status")).to_contain_text("Labelled F1.")

    expect(page.get_by_label("Another floor")).to_be_enabled()
    page.get_by_label("Another floor").press_sequentially("ro")
    send(mall, fresh[20], time=time.time() + 10_000)
    expect(page.locator(".floor")).to_have_text(fresh.floors[20])
    page.route("**/v1/labels", lambda route: held.append(route))
    page.get_by_label("Another floor").press_sequentially("of\n")
    expect(page.get_by_role("status")).to_contain_text("Saving")
    send(mall, fresh[21], time=time.time() + 10_001)
    wait_for_request(page, held)
    held[0].continue_()
    expect(page.get_by_role("status")).to_contain_text("Labelled roof.")
    assert own_labels(mall) == [(second, "roof"), (first, "F1")]


def test_undo_takes_back_one_change_though_its_reply_was_lost(page, mall, fresh):
    name, status = send(mall, fresh[0]), page.get_by_role("status")
    open_page(page, mall)
    button(page, "F1").tap()
    expect(button(page, "F1")).to_have_attribute("aria-pressed", "true")
    is_reply_lost = True
    page.route(
        "**/v1/labels", lambda route: (route.fetch(), route.abort()) if is_reply_lost else route.continue_()
    )
    button(page, "F3").tap()
    expect(status).to_contain_text("Not confirmed yet")
    is_reply_lost = False
    expect(status).to_contain_text("Labelled F3.")
    button(page, "Undo").tap()
    expect(status).to_contain_text("Took back F3. It is F1 again.")
    expect(button(page, "Undo")).to_be_hidden()
    assert own_labels(mall) == [(name, "F1")]

    page.get_by_label("Another floor").fill("nan")
    button(page, "Label").tap()
    expect(status).to_contain_text("Not done")


def test_after_a_restart_the_labels_are_there_to_correct_and_remove(page, start, mall, fresh):
    name = send(mall, fresh[0], floor="F3", time=time.time() - 2 * 24 * 3600)
    mall.learn()
    again, outcome = start(mall.path), page.locator("#labels .outcome")
    open_page(page, again)
    expect(page.locator("#nobody h2")).to_have_text("No device is sending scans now")
    row = page.locator(".label", has_text=re.compile(r"phone\s"))
    row.get_by_role("combobox").select_option("F1")
    expect(outcome).to_contain_text("Labelled F1.")
    assert own_labels(again) == [(name, "F1")]
    row.get_by_role("button", name="Remove").tap()
    expect(row).to_have_class(re.compile("removed"))
    assert own_labels(again) == []
    outcome.get_by_role("button").tap()
    expect(row.get_by_role("combobox")).to_be_enabled()
    assert own_labels(again) == [(name, "F1")]


def test_the_building_and_thirty_devices_and_a_service_that_goes_away(page, mall, fresh):
    for number in range(30):
        send(mall, fresh[number], f"badge {30 - number}")
    mall.post(f"{mall.find3}/data", json={"d": "denied", "s": {"wifi": {}, "bluetooth": {}}})
    mall.post("/v1/labels", json={"device": "badge 1", "floor": "F5"})
    open_page(page, mall)
    expect(page.locator(".level strong")).to_have_text(["F5", "F4", "F3", "F2", "F1", "No floor"])
    expect(page.locator(".level span")).to_have_text(["1 label", "no label", *["4 labels"] * 3, ""])
    on_f2 = [f"badge {30 - k}" for k in range(29, -1, -1) if fresh.floors[k] == "F2"]
    expect(page.locator(".level").nth(3).get_by_role("button")).to_have_text(on_f2)
    expect(page.locator(".who")).to_have_text([*(f"badge {k}" for k in range(1, 31)), "denied"])
    page.get_by_role("searchbox").fill("DEN")
    page.locator("#device-list button").tap()
    expect(page.locator(".device")).to_contain_text(
        re.compile("denied.*empty.*location all the time", re.DOTALL)
    )
    expect(page.get_by_label("Another floor")).to_be_disabled()

    page.locator(".label").last.scroll_into_view_if_needed()
    held = []
    handle = held.append
    page.route("**/v1/**", lambda route: handle(route))
    wait_for_request(page, held)
    page.clock.set_fixed_time(OPENED + 8)
    expect(page.get_by_role("alert")).to_contain_text("slow to answer")
    handle = methodcaller("fulfill", status=502, body="Bad Gateway")
    for route in held:
        handle(route)
    page.clock.set_fixed_time(OPENED + 600)
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached. This is how it was 10 min ago.")
    expect(page.get_by_role("alert")).to_be_in_viewport()
    expect(page.locator(".age")).to_have_text(re.compile(r"scanned 1\d min ago"))
    handle = methodcaller("continue_")
    expect(page.get_by_role("alert")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_the_card_stays_with_its_device_when_another_comes(page, mall, fresh):
    name = send(mall, fresh[0])
    open_page(page, mall)
    expect(page.locator(".name")).to_have_text("phone")
    send(mall, fresh[10], "another")
    expect(page.locator(".who")).to_have_text(["another", "phone"])
    button(page, "F1").tap()
    expect(page.get_by_role("status")).to_contain_text("Labelled F1.")
    assert own_labels(mall) == [(name, "F1")]


def test_a_name_that_is_typed_on_after_a_long_pause_is_for_the_newest_scan(page, mall, fresh):
    send(mall, fresh[0])
    open_page(page, mall)
    page.get_by_label("Another floor").press_sequentially("ro")
    page.clock.set_fixed_time(OPENED + 61)
    newest = send(mall, fresh[10], time=time.time() + 5000)
    expect(page.locator(".floor")).to_have_text(fresh.floors[10])
    expect(page.get_by_label("Another floor")).to_be_enabled()
    page.get_by_label("Another floor").press_sequentially("of\n")
    expect(page.get_by_role("status")).to_contain_text("Labelled roof.")
    assert own_labels(mall) == [(newest, "roof")]


def test_no_label_changes_while_one_is_saved_or_the_service_is_away(page, mall, fresh):
    send(mall, fresh[0])
    open_page(page, mall)
    remove, held = button(page, "Remove").last, []
    page.route("**/v1/labels/*", lambda route: held.append(route))
    page.route("**/v1/labels", lambda route: held.append(route))
    for tapped in (button(page, "F1"), remove):
        tapped.tap()
        wait_for_request(page, held)
        expect(tapped).to_be_disabled()
        held.pop().continue_()
        expect(button(page, "Remove").first).to_be_enabled()
        expect(button(page, "F1")).to_be_enabled()

    page.route("**/v1/model", lambda route: route.fulfill(body='{"floors": ["F'))
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    expect(button(page, "F1")).to_be_disabled()
    expect(button(page, "Remove").first).to_be_disabled()
    expect(page.locator(".advice")).not_to_contain_text("Waiting for a new scan")
    page.clock.set_fixed_time(OPENED + 121)
    expect(page.locator(".advice")).to_contain_text("Waiting for a new scan")


def test_a_refusal_after_a_lost_reply_does_not_say_that_nothing_was_saved(page, mall, fresh):
    send(mall, fresh[0])
    open_page(page, mall)
    page.route("**/v1/labels", lambda route: route.fulfill(status=404, json={"detail": "no such scan"}))
    page.route("**/v1/labels", lambda route: (route.fetch(), route.abort()), times=1)
    button(page, "F1").tap()
    expect(page.get_by_role("status")).to_contain_text("Not confirmed, so see the list of labels")


@pytest.mark.parametrize("is_refused", [False, True])
def test_a_late_reply_does_not_replace_a_newer_one(page, mall, fresh, is_refused):
    send(mall, fresh[0])
    open_page(page, mall)
    expect(page.locator(".name")).to_have_text("phone")
    before, held = mall.get("/v1/devices").json(), []
    page.route("**/v1/devices", lambda route: held.append(route))
    wait_for_request(page, held)
    late = held.pop()
    button(page, "F1").tap()
    wait_for_request(page, held)
    held.pop().continue_()
    expect(button(page, "F1")).to_have_attribute("aria-pressed", "true")

    if is_refused:
        late.fulfill(status=503, json={"detail": "busy"})
    else:
        late.fulfill(json=before)
    # The page asks again only after it has dealt with that reply.
    wait_for_request(page, held)
    expect(button(page, "F1")).to_have_attribute("aria-pressed", "true")
    expect(page.get_by_role("alert")).to_be_hidden()


def test_a_service_that_does_not_learn_offers_no_labelling(page, start, path, fresh):
    running = start(path, learn=False)
    running.post("/v1/floor", json={"readings": fresh[0], "device": "phone"})
    open_page(page, running)
    expect(page.locator(".name")).to_have_text("phone")
    expect(page.locator(".labelling")).to_be_hidden()
    expect(page.locator(".label select").first).to_be_disabled()
    expect(button(page, "Remove")).to_have_count(0)


def test_on_a_campus_a_device_is_offered_the_floors_of_its_building(page, campus, campus_scans):
    send(campus, campus_scans[150])
    open_page(page, campus)
    expect(page.locator(".floors button")).to_have_text(["west/F1", "west/F2", "west/F3"])


@pytest.mark.parametrize(
    ("labelled", "shown"),
    [(["-1", "2"], ["2", "1", "-1"]), (["L01", "L03"], ["L03", "L02", "L01"]), (["1", "8"], ["8", "1"])],
)
def test_a_short_gap_in_the_names_is_shown_as_floors(page, empty, fresh, labelled, shown):
    for number, floor in enumerate(labelled):
        send(empty, fresh[10 * number], floor=floor)
    open_page(page, empty)
    expect(page.locator(".level:not(.outside) strong")).to_have_text(shown)


def test_a_long_list_of_labels_comes_in_parts_and_an_open_choice_is_left_alone(page, mall, fresh):
    for number in range(10):
        send(mall, fresh[number], floor="F1")
    open_page(page, mall)
    expect(page.locator(".label")).to_have_count(20)
    button(page, "Show more").tap()
    expect(page.locator(".label")).to_have_count(22)
    expect(button(page, "Show more")).to_be_hidden()

    choice, other = page.locator(".label select").last, page.locator(".label select").first
    choice.focus()
    send(mall, fresh[10], floor="F4")
    expect(other.get_by_role("option")).to_have_count(5)
    expect(choice.get_by_role("option")).to_have_count(4)


def test_names_stay_text_and_fit_the_screen(page, mall, fresh):
    floor = MARKUP + "W" * 60
    mall.post("/v1/scans", json={"readings": fresh[0], "device": MARKUP, "floor": floor})
    mall.learn()
    open_page(page, mall)
    expect(page.locator(".name")).to_have_text(MARKUP)
    expect(button(page, floor)).to_be_visible()
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_find3_s_link_shows_its_device_alone(page, mall, fresh):
    send(mall, fresh[0], "zoë's pixel"), send(mall, fresh[10], "other")
    open_page(page, mall, f"{mall.find3}/view/location/home/zoë's pixel")
    expect(page.locator(".name")).to_have_text(["zoë's pixel"])


def test_without_the_token_it_shows_nothing_and_asks_for_it(page, mall, fresh):
    send(mall, fresh[0])
    open_page(page, mall, "/")
    for token, outcome in (("wrong", "missing or wrong"), (mall.guest_token, "only ask for floors")):
        page.locator("#token").fill(token)
        button(page, "Open").tap()
        expect(page.get_by_role("alert")).to_contain_text(outcome)
        assert page.locator(".device").count() == 0
    page.locator("#token").fill(mall.token)
    button(page, "Open").tap()
    expect(page.locator(".name")).to_have_text("phone")


def test_a_page_of_an_allowed_origin_may_ask_with_a_token(page, start, path, fresh):
    app, stranger = start(path, learn=False), start(path, learn=False)
    running = start(path, learn=False, origins=[app.address])
    attempt = """([address, token, readings]) => {
        const headers = {Authorization: `Bearer ${token}`, "Content-Type": "application/json"};
        const asked = fetch(`${address}/v1/floor`, {method: "POST", headers, body: JSON.stringify({readings})});
        return asked.then(reply => reply.status, () => "refused");
    }"""
    own = running.token_of("phone")
    for site, token, outcome in ((app, own, 200), (app, "wrong", 401), (stranger, own, "refused")):
        page.goto(f"{site.address}/healthz")
        assert page.evaluate(attempt, [running.address, token, fresh[0]]) == outcome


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


def test_under_levels_it_offers_their_names_and_says_what_is_only_inferred(
    page, start, building, fresh, tmp_path
):
    names = ["street", "shops", "attic"]
    Grafics().fit(building[0].with_columns(floors=None), levels=names).save(tmp_path / "levels.grafics")
    running = start(tmp_path / "levels.grafics")
    send(running, fresh[0])
    open_page(page, running)
    expect(page.locator(".floors button")).to_have_text(names)
    expect(page.locator(".level span")).to_have_text(["inferred"] * 3)
    expect(page.locator("#upside-down")).to_be_visible()
    button(page, "street").tap()
    expect(page.get_by_role("status")).to_contain_text("Labelled street.")
    running.learn()
    expect(page.locator(".level")).to_contain_text(["attic inferred", "shops inferred", "street 1 label"])
    expect(page.locator(".confidence")).to_have_text("a guess: it knows 3 floors, 2 of them inferred")
    expect(page.locator("#upside-down")).to_be_hidden()


def test_a_typo_gets_a_new_name_which_undo_leaves_and_a_second_tap_removes_nothing(page, mall, fresh):
    name, row = send(mall, fresh[0]), page.locator(".label").first
    open_page(page, mall)
    page.get_by_label("Another floor").press_sequentially("rofo\n")
    expect(row.get_by_role("combobox")).to_have_value("rofo")
    page.once("dialog", lambda dialog: dialog.accept("roof"))
    row.get_by_role("combobox").select_option("Another name…")
    expect(page.locator("#labels .outcome")).to_contain_text("Labelled roof.")
    button(page, "Undo").tap()
    expect(page.get_by_role("status")).to_contain_text("has been changed since")
    assert own_labels(mall) == [(name, "roof")]

    row.get_by_role("button").tap()
    expect(row).to_have_class(re.compile("removed"))
    row.get_by_role("button").tap(force=True)
    expect(row.get_by_role("button")).to_be_disabled()
    assert len(mall.get("/v1/labels").json()["labels"]) == 12


def test_search_finds_a_device_that_has_long_been_silent_among_many(page, mall, fresh):
    send(mall, fresh[0], "Zoë", time=time.time() - 3 * 3600)
    mall.post("/v1/floor", json=[{"readings": fresh[1], "device": f"badge {k}"} for k in range(100)])
    open_page(page, mall)
    page.get_by_role("searchbox").fill("zoe")
    page.locator("#device-list button").tap()
    with page.expect_response(re.compile("device=Zo")):
        page.get_by_role("searchbox").fill("")
    expect(page.locator(".device")).to_contain_text(re.compile("Zoë.*3 h ago.*last seen here", re.DOTALL))
