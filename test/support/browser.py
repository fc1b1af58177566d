"""Headless Chromium, and the address that a command prints for its page."""

import os
import re
import shutil
import time
from contextlib import contextmanager

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--no-first-run"]
FLAGS += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)


@contextmanager
def opened(address, width=1280, height=800):
    """A Playwright page. An error in its scripts fails the test."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page, errors = browser.new_page(viewport={"width": width, "height": height}), []
        page.set_default_timeout(60_000)
        page.on("pageerror", errors.append)
        page.goto(address)
        yield page
        browser.close()
    assert not errors


def until(page, expression):
    """The first true value of some JavaScript. Playwright's own wait evaluates text, which the page forbids."""
    deadline = time.monotonic() + 60
    while not (value := page.evaluate(expression)):
        assert time.monotonic() < deadline, (
            f"waited in vain for {expression}; the page says {page.inner_text('body')}"
        )
        time.sleep(0.1)
    return value


def address_of(child):
    while not (found := re.search(r"watch it at (\S+)\n", child.output())):
        assert child.process.poll() is None, child.output()
        time.sleep(0.1)
    return found[1]
