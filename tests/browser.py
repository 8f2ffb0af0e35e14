"""Real Chromium, for the tests of pages."""

import shutil
from contextlib import contextmanager

from tests.support import need


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    # The shell is the same engine without the browser's own windows, which cost two thirds.
    program = shutil.which("chromium-headless-shell") or need("chromium")
    # With no graphics card, Chromium would emulate one.
    plainly = ["--disable-gpu", "--disable-software-rasterizer"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=plainly)
