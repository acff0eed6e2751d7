"""The manual as a site, in a real browser."""

import re
import shutil
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    pytest.importorskip("mkdocstrings")
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", folder], cwd=ROOT, check=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_search_leads_from_a_public_name_to_its_entry(site):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-proxy-server"]
        )
        page = browser.new_page()
        page.goto(site)
        search = page.get_by_role("textbox", name="Search")
        for name in ("Grafics.fit", "predict_one", "Scans.concat", "ELINE.loader()", "read_scans"):
            search.clear()
            search.press_sequentially(name)
            # The first link is to the best page, and the second to its best section.
            best = page.locator(".md-search-result__link").nth(1)
            expect(best).to_have_attribute(
                "href", re.compile(rf"api/.*#.*\.{name.strip('()')}$"), timeout=30_000
            )
