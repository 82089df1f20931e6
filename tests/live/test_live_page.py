"""The dispatcher's page, in a real browser."""

import pytest

import railmend
from railways import EXAMPLES, MEET, scenario
from services import Service

expect = pytest.importorskip("playwright.sync_api").expect
NAME = "<img src=x onerror=alert(1)>"


def opened(browser, service):
    page, problems = browser.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog))
    page.on("request", lambda r: r.url.startswith(str(service.base_url)) or problems.append(r.url))
    page.goto(str(service.base_url))
    expect.set_options(timeout=30_000)
    return page, problems


def paths(page):
    return page.evaluate(
        "byId('graph').data.filter((trace) => trace.hoverinfo === 'text').map((t) => t.x)"
    )


def test_a_delay_is_reported_and_a_decision_reversed_by_keyboard(browser, tmp_path):
    railmend.write_scenario(
        tmp_path / "line", scenario({"now": "7:50"}, timetable=MEET.replace("E,", f"{NAME},"))
    )
    with Service(tmp_path / "line") as service:
        page, problems = opened(browser, service)
        page.wait_for_selector("body[data-drawn='1']")
        advice, before = page.locator("#advice"), paths(page)
        expect(advice).to_have_text("Nothing to do.")

        page.select_option("[name=kind]", "late_departure")
        page.select_option("[name=train]", "W")
        page.select_option("[name=station]", "C")
        page.fill("[name=minutes]", "4")
        page.keyboard.press("Enter")
        expect(advice).to_contain_text(f"hold {NAME} at B, track 1, until 08:14:30 for W")
        page.wait_for_selector("body[data-drawn='2']")
        assert paths(page) != before

        page.get_by_role("button", name="What if").press("Enter")
        expect(page.locator("#answer")).to_contain_text(f"{NAME} before W would cost")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(advice).to_contain_text("hold W at C")
        expect(advice).to_contain_text("fixed by you")
        page.get_by_role("button", name="Release").first.press("Enter")
        expect(advice).to_contain_text(f"hold {NAME} at B")

        service.process.kill()
        expect(page.get_by_role("alert")).to_contain_text("The connection to the service is lost")
        assert problems == []


def test_the_demo_moves_and_asks_for_its_token(browser):
    token = "a-token-of-some-length"
    with Service(
        EXAMPLES / "single_track", "--demo", "--speed", 120, RAILMEND_TOKEN=token
    ) as service:
        page, problems = opened(browser, service)
        page.fill("#token", token)
        page.keyboard.press("Enter")
        expect(page.locator("#state")).to_contain_text("live")
        expect(page.locator("#now")).not_to_have_text(page.inner_text("#now"))
        script = "onHealth({ stale: true, cause: 'a cause' }), byId('warning').textContent"
        assert "The plan is stale: a cause" in page.evaluate(script)
        assert problems == []
