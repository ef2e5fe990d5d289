"""Chromium and Firefox, with the network off, and the reports that they share."""

import shutil
from functools import cache

import pytest
from results.report.browser.reader import LAPTOP, Reader
from results.report.browser.reports import BUILDERS

PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}
OFFLINE_CHROMIUM = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
OFFLINE_FIREFOX = {
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "app.normandy.enabled": False,
    "app.update.auto": False,
    "browser.region.update.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
}


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """From a report's name to its folder."""

    @cache
    def folder_of(name):
        BUILDERS[name](folder := tmp_path_factory.mktemp(name))
        return folder

    return folder_of


@pytest.fixture(scope="package")  # Playwright holds an event loop, which other tests must not find running
def launched():
    """From a browser's name and whether it has a touch screen, to a tab. A new one would cost each test a second."""
    from playwright.sync_api import sync_playwright

    @cache
    def browser_of(name):
        if (path := next(filter(None, map(shutil.which, PROGRAMS[name])), None)) is None:
            pytest.skip(f"{name} is not installed")
        if name == "chromium":
            return playwright.chromium.launch(executable_path=path, args=OFFLINE_CHROMIUM)
        return playwright.firefox.launch(
            channel="moz-firefox", executable_path=path, firefox_user_prefs=OFFLINE_FIREFOX
        )

    @cache
    def reader_of(name, has_touch):
        own = {"offline": True, "has_touch": has_touch} if name == "chromium" else {}
        return Reader(browser_of(name).new_page(viewport=LAPTOP, **own))

    with sync_playwright() as playwright:
        yield reader_of


@pytest.fixture(params=["chromium", pytest.param("firefox", marks=pytest.mark.slow)])
def browser(request):
    return request.param


@pytest.fixture
def opened(launched, browser, saved):
    """Opens a report by its name. Afterwards, nothing may have been asked for or logged."""
    readers = []

    def open_report(name, size=LAPTOP, has_touch=False, **selection):
        readers.append(reader := launched(browser, has_touch and browser == "chromium"))
        reader.open(saved(name), size, selection)
        return reader

    yield open_report
    assert [complaint for reader in readers for complaint in reader.leave()] == []
