"""Opens a report in a real browser."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

CHROMIUM = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("google-chrome")
needs_browser = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH or in CHROMIUM")


def in_browser(page, probe):
    """`probe` is a script element that is appended to the page, and leaves its findings as JSON in the title."""
    page.write_text(page.read_text().replace("</body>", probe + "</body>"))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags, f"--user-data-dir={page.parent / 'profile'}", "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    return json.loads(unescape(re.search("<title>(.*)</title>", dom)[1]))
