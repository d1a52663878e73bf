"""Headless Chromium with no network, for the tests of pages."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from playwright.sync_api import Page, sync_playwright

from tests.reference import need

DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 375, "height": 740}, "is_mobile": True, "has_touch": True}
PATIENCE = 120_000  # ms; a busy machine draws slowly
LOOPBACK = ("localhost", "127.0.0.1", "::1")
# The route below sees only the page's requests. With no name resolving, Chromium's own go nowhere either.
OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, " + ", ".join(f"EXCLUDE {host}" for host in LOOPBACK)


@dataclass
class Visit:
    page: Page
    errors: list[str] = field(default_factory=list)  # console errors and uncaught exceptions
    blocked: list[str] = field(default_factory=list)  # the addresses of requests that were stopped


def is_local(url):
    parts = urlsplit(url)
    return parts.scheme in ("file", "data", "blob") or parts.hostname in LOOPBACK


@contextmanager
def visit(url, device=DESKTOP):
    """Open `url`, stopping every request that is not for a file, inline data or this machine."""
    executable = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    need(executable, "Chromium is absent; install the package chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=executable, args=[OFFLINE]) as app:
        seen = Visit(app.new_context(**device).new_page())

        def stop(route):
            seen.blocked.append(route.request.url)
            route.abort()

        seen.page.set_default_timeout(PATIENCE)
        seen.page.context.route(lambda address: not is_local(address), stop)
        seen.page.on("console", lambda message: message.type == "error" and seen.errors.append(message.text))
        seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
        seen.page.goto(url)
        yield seen


@contextmanager
def drawn(path, device=DESKTOP):
    """Open one of the product's pages, and wait until it has drawn its charts."""
    with visit(path.as_uri(), device) as seen:
        seen.page.wait_for_selector("body[data-drawn]")
        yield seen


def faults(seen):
    """What is wrong with a drawn page: errors, requests to the outside, empty charts, or sideways scrolling."""
    empty = seen.page.evaluate(
        """[...document.querySelectorAll("figure.chart")]
            .filter(figure => !figure.querySelector(".js-line, .point, .hm image"))
            .map(figure => `${figure.querySelector("figcaption span").textContent} is empty`)"""
    )
    width = seen.page.evaluate("document.documentElement.scrollWidth")
    too_wide = [f"the page is {width} px wide"] if width > seen.page.viewport_size["width"] else []
    return [*seen.errors, *seen.blocked, *empty, *too_wide]
