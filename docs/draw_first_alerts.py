"""Run the commands of guides/first-alerts.md, and draw its pictures from the report they write.

usage: python docs/draw_first_alerts.py
Needs playwright, and chromium on PATH.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGE = DOCS / "guides" / "first-alerts.md"
PICTURES = {"first_gap.png": "#timeline", "first_backtest.png": "#backtest .columns >> nth=-1"}
STYLE = """
#backtest .columns { padding: 16px; max-width: 960px }
#backtest table:is(:nth-child(1), :nth-child(n + 4)) { display: none }
"""
# The commands need not be on PATH, as under colcon.
PRELUDE = 'python() { "$0" "$@"; }; risk-monitor() { python -m risk_monitor "$@"; }\n'


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def follow(folder):
    """Run the page's `sh` blocks in `folder`, and return what they print."""
    (folder / "docs").symlink_to(DOCS)
    command = ["bash", "-ec", PRELUDE + "".join(blocks("sh")), sys.executable]
    return subprocess.check_output(command, cwd=folder, encoding="utf-8")


@contextmanager
def opened(report, address=""):
    """The report in a browser, once its charts are drawn. `address` begins with #."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        page = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
        page.goto(report.as_uri() + address)
        page.wait_for_selector("body[data-state=ready]")
        yield page


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(follow(Path(scratch)))
        with opened(Path(scratch, "first", "aisle", "report.html"), "#tick=143") as page:
            page.add_style_tag(content=STYLE)
            for name, section in PICTURES.items():
                page.locator(section).screenshot(path=DOCS / "images" / name)
