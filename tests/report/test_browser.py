"""The report in headless Chromium, at the widths of a laptop and of a phone."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import chancegrid
from tests.test_api import GRID, STUDY, WIND

CHROMIUM = shutil.which("chromium")
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    study = STUDY | {"description": "w" * 200, "sweep": {"adjust.load_scale": [1, 9]}}
    chancegrid.run(study, wind=WIND, grid=GRID, report=path)
    return path.read_text(encoding="utf-8")


def faults(html, folder):
    probe = Path(__file__).with_name("probe.html").read_text(encoding="utf-8")
    page = folder / "probe.html"
    page.write_text(probe.replace("REPORT", json.dumps(html).replace("<", r"\u003c")), "utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={folder / 'user'}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
    return json.loads(re.search(r'<pre id="faults">(.*?)</pre>', dom)[1])


def test_the_report_loads_whole_and_fits(report, tmp_path):
    assert faults(report, tmp_path) == []


def test_the_probe_finds_each_kind_of_fault(report, tmp_path):
    broken = '<img src="absent.png"><script>absent()</script><p style="width: 600px">wide</p>'
    found = faults(report.replace("</h1>", f"</h1>{broken}"), tmp_path)
    assert found == ["failed load", "overflow at 360", "script error"]
