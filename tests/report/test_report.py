"""The report, in a real browser."""

import pytest

import railmend
from lines import crowded_line
from railways import EXAMPLES, MEET, revise, scenario


@pytest.fixture
def show(browser, tmp_path):
    """Open a revision's page offline. Any error, dialog or request fails the test."""
    page = browser.new_context(offline=True, viewport={"width": 1400, "height": 1000}).new_page()
    trouble = []
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("request", lambda request: request.url.startswith("file:") or trouble.append(request))

    def open_page(revision):
        railmend.write_report(tmp_path / "report.html", revision)
        page.goto((tmp_path / "report.html").as_uri())
        page.locator("body[data-ready]").wait_for()
        return page

    yield open_page
    page.context.close()
    assert trouble == []


def stations(page):
    return [text.strip() for text in page.locator("#graph .ytick").all_text_contents()]


def visible_seconds(page):
    early, late = page.evaluate("document.getElementById('graph').layout.xaxis.range")
    return late - early


def test_a_scenario_s_page(show):
    revision = revise(railmend.read(EXAMPLES / "main_line"), iterations=500)
    page = show(revision)
    assert (stations(page)[0], stations(page)[-1]) == ("Harbour", "Westmoor")
    assert "track 1 closed" in page.locator("#graph").text_content()
    shown = page.locator("#instructions tbody td:nth-child(2)").all_text_contents()
    assert shown == [row["text"] for row in revision.instructions]
    assert page.locator("#delays tbody tr").count() == len(revision.delays)

    filled = page.locator("#graph .js-fill").count()
    page.uncheck("#boxes")
    assert page.locator("#graph .js-fill").count() < filled

    whole, box = visible_seconds(page), page.locator("#graph").bounding_box()
    page.mouse.move(box["x"] + 400, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 300, steps=4)
    page.mouse.up()
    assert visible_seconds(page) < whole / 3

    page.select_option("#to", label="Uplands")
    assert stations(page)[-3:] == ["Oak Junction", "Quarry Lane", "Uplands"]
    page.select_option("#station", label="Harbour")
    assert page.locator("#occupation .ytick").count() == 6
    page.locator("#instructions tbody tr").first.click()
    assert visible_seconds(page) == 3000


def test_a_problem_without_geography(show):
    page = show(revise(crowded_line(8, 3), iterations=200))
    assert {"section 0", "section 3"} == {stations(page)[0], stations(page)[-1]}
    assert page.locator("#from").is_hidden()
    assert page.locator("#instructions tbody tr").first.text_content().count("hold train") == 1


def test_names_stay_text(show):
    train, place = "</script><img src=x onerror=alert(1)>", "<b>B</b> & {data}"
    source = scenario({"name": "<script>alert(2)</script>"}, timetable=MEET)
    for rows in (source.stations, source.lines, source.timetable):
        for row in rows:
            row.update({k: {"B": place, "E": train, "W": "=1+1"}.get(v, v) for k, v in row.items()})
    late = [{"kind": "late_start", "train": "=1+1", "minutes": 5}]
    page = show(revise(railmend.Scenario(**vars(source) | {"disturbances": late})))
    assert page.locator("h1").text_content() == "<script>alert(2)</script>"
    assert place in stations(page)
    assert train in page.locator("#graph").text_content()
    assert f"hold {train} at {place}" in page.locator("#instructions").text_content()
    assert page.locator("img, b").count() == 0
