"""Take the README's picture of a train graph.

Run it as `python docs/train_graph.py`. It needs Chromium.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import railmend

if __name__ == "__main__":
    problem = railmend.read(Path(railmend.__file__).parent / "examples" / "single_track")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        railmend.write_report(report, railmend.reschedule(problem, time_limit=3))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1250, "height": 900})
        page.goto(report.as_uri())
        page.locator("body[data-ready]").wait_for()
        page.locator("#graph").screenshot(path=Path(__file__).with_suffix(".png"))
