"""Pages in headless Chromium. The tests that use it skip where there is none, except in CI."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest

from tests.page_checks import faults

#: A laptop's window.
SCREEN = {"width": 1280, "height": 800}


def installed(browser, *programs):
    program = next(filter(None, map(shutil.which, programs)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{browser} is not installed")
    return program


@contextmanager
def opened(path, *, scripts=True):
    """The page in a browser. It must raise no error, fetch nothing else, and have no `faults`."""
    program = installed("Chromium", "chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        context = browser.new_context(viewport=SCREEN, java_script_enabled=scripts, offline=True)
        page, errors, fetched = context.new_page(), [], []
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(path.resolve().as_uri())
        yield page
        found = faults(page, path) if scripts else {}  # the search itself needs scripts
        browser.close()
    assert not errors, errors
    assert not found, found
    assert {url.partition("#")[0] for url in fetched if not url.startswith("data:")} == {
        path.resolve().as_uri()
    }


def assert_leads_with_the_answer(page):
    """At most five sentences and one figure or table, all on the first screen; the rest folded."""
    answer = page.locator("#answer")
    assert answer.count() == 1
    text = " ".join(answer.locator("> p").all_inner_texts())
    assert 1 <= len(re.findall(r"[.?!](?:\s+(?![a-z])|$)", text)) <= 5, text
    assert answer.locator("figure").count() == 1
    box = answer.bounding_box()
    assert box["y"] + box["height"] <= SCREEN["height"]
    assert page.locator("details[open]").count() == 0
