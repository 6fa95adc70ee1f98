"""A user's text stays text in the page, its figures, the terminal and the CSV files."""

import base64
import html
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pandas as pd
import pytest
from support import command, small_stock

TITLE = "=1+1 <script>document.title='ran'</script> [bold]$x_{1$[/bold] & co"
FLEET = "=<b>$\\net$</b> [red]"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stock")
    policy = {"name": FLEET, "rule": "constant_catch", "catch": 100}
    changes = {"title": TITLE, "fleet.sport.name": FLEET, "policy": [policy]}
    return folder, command("run", small_stock.write(folder, changes), "--out", folder)


def test_the_terminal_and_csv_files(run):
    folder, outcome = run
    assert TITLE in outcome.out
    assert FLEET in outcome.out
    assert set(pd.read_csv(folder / "forecast.csv")["policy"]) == {f"'{FLEET}"}
    assert f"'{FLEET}" in set(pd.read_csv(folder / "trajectories.csv")["group"])


def test_the_figures_and_saved_tables(run):
    page = (run[0] / "report.html").read_text()
    assert all(at.startswith(("data:", "#")) for at in re.findall(r'(?:src|href)="([^"]*)"', page))
    images = re.findall(r'"data:image/svg\+xml;base64,([^"]*)"', page)
    words = [
        text for svg in images for text in ElementTree.fromstring(base64.b64decode(svg)).itertext()
    ]
    assert FLEET in words
    for table in re.findall(r'"data:text/csv;charset=utf-8;base64,([^"]*)"', page):
        assert not re.search(r'(^|,)"?=', base64.b64decode(table).decode("utf-8-sig"), re.MULTILINE)


def test_the_page_in_a_browser(run, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update", "--dump-dom",
        f"--user-data-dir={tmp_path}",
    ]  # fmt: skip
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    address = (run[0] / "report.html").as_uri()
    page = subprocess.run(
        [browser, *flags, address], capture_output=True, text=True, timeout=120
    ).stdout
    assert html.unescape(re.search("<title>(.*?)</title>", page)[1]).endswith(TITLE)
    assert html.unescape(re.search("</span> ([^<]*)</h1>", page)[1]) == TITLE
    assert f">{html.escape(FLEET, quote=False)}</td>" in page
    assert page.count("<script>") == 1
    assert page.count('.svg" href="data:image') == page.count("<figure>") > 5
