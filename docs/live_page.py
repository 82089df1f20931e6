"""Take the README's picture of the dispatcher's page.

Run it as `python docs/live_page.py`. It needs Chromium.
"""

import shutil
import subprocess
import sys
from importlib import resources
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

example = str(resources.files("railmend") / "examples" / "main_line")
flags = ["--demo", "--port", "0", "--speed", "60"]
command = [sys.executable, "-m", "railmend", "serve", example, *flags]
with (
    subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service,
    sync_playwright() as playwright,
):
    assert service.stdout is not None
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    try:
        page.goto(service.stdout.readline().split()[-1])
        expect(page.locator("#now")).to_contain_text("07:39", timeout=60_000)
        page.get_by_role("button", name="What if").first.click()
        expect(page.locator("#answer")).to_contain_text("would")
        page.screenshot(path=Path(__file__).with_suffix(".png"))
    finally:
        service.terminate()
