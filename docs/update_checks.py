"""Rewrite the table of checks in methods/tracking.md. A test fails until this has been run."""

from pathlib import Path

from risk_monitor.tracking.checks import CHECKS

PAGE = Path(__file__).parent / "methods" / "tracking.md"
MARK = "<!-- The rest is written by update_checks.py. -->"


def page():
    lines = ["| Counter | The source… | What is done | Remedy |", "|---|---|---|---|"]
    for name, symptom, action, remedy, *_ in CHECKS:
        lines.append(f"| `{name}` | {symptom} | {getattr(action, 'value', action)} | {remedy} |")
    head = PAGE.read_text(encoding="utf-8").split(MARK)[0]
    return f"{head}{MARK}\n\n" + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
