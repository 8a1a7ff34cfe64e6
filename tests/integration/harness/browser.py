"""A headless Chromium that reads local files, and can reach no host."""

import os
import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
         "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND"]


def find(program):
    path = shutil.which(program)
    assert path, f"{program} is not on the PATH; tools/test installs it"
    return path


@contextmanager
def chromium(profile):
    options = webdriver.ChromeOptions()
    options.binary_location = find("chromium")
    # Chromium has no sandbox for root, and does not start without being told so.
    for flag in [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    browser = webdriver.Chrome(service=Service(find("chromedriver")), options=options)
    try:
        yield browser
    finally:
        browser.quit()


def resize(browser, width, height):
    """A window cannot be as narrow as a phone, but its viewport can."""
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})


def photograph(browser, page, width, picture):
    """Saves the whole length of the page."""
    resize(browser, width, 400)
    browser.get(page.as_uri())
    resize(browser, width, browser.execute_script("return document.body.scrollHeight"))
    assert browser.save_screenshot(str(picture))
