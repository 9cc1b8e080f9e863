"""Rewrite the table of checks in methods/tracking.md. A test fails until this has been run."""

from pathlib import Path

from risk_monitor.tracking.checks import CHECKS, Action

PAGE = Path(__file__).parent / "methods" / "tracking.md"
MARK = "<!-- The rest is written by update_checks.py. -->"


def page():
    lines = ["| Counter | The source… | What is done |", "|---|---|---|"]
    for name, symptom, action, remedy, *_ in CHECKS:
        done = getattr(action, "value", action)
        if remedy and action is not Action.DISTRUST:  # An UNKNOWN's reason gives its own remedy.
            done += f". Remedy: {remedy}"
        lines.append(f"| `{name}` | {symptom} | {done} |")
    head = PAGE.read_text(encoding="utf-8").split(MARK)[0]
    return f"{head}{MARK}\n\n" + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
