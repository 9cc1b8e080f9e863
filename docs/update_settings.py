"""Rewrite the tables of settings.md from the schema. A test fails until this has been run."""

from itertools import groupby
from pathlib import Path
from typing import Literal, get_args, get_origin

import yaml

from risk_monitor import Settings
from risk_monitor.settings.profiles import PROFILES
from risk_monitor.settings.schema import describe

PAGE = Path(__file__).parent / "reference" / "settings.md"
MARK = "<!-- The rest is written by update_settings.py. -->"


def shown(value):
    if value in (None, "", (), {}):
        return ""
    text = yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
    return f"`{text}`"


def default(key):
    """Cars', trucks' and robots' where they differ."""
    if "NAME" in key:
        return ""
    values = []
    for profile in ["car"] if key == "profile" else PROFILES:
        value = Settings(profile=profile)
        for part in key.split("."):
            value = getattr(value, part)
        values.append(shown(value))
    return values[0] if len(set(values)) == 1 else " / ".join(values)


def allowed(kind, field):
    choices = [k for k in (kind, *get_args(kind)) if get_origin(k) is Literal]
    if choices:
        return ", ".join(f"`{choice}`" for choice in get_args(choices[0]) if choice)
    signs = {"above": ">", "at_least": "≥", "below": "<", "at_most": "≤"}
    return ", ".join(f"{signs[name]} {x:g}" for name, x in field.metadata["bounds"].items())


def table(rows):
    """Keys with the same default, range and meaning are written once."""
    keys = {}
    for key, kind, field in rows:
        keys.setdefault((default(key), allowed(kind, field), field.metadata["doc"]), []).append(key)
    lines = ["| Key | Default | Range | Meaning |", "|---|---|---|---|"]
    return lines + [
        f"| `{'`, `'.join(same)}` | {' | '.join(cells)} |" for cells, same in keys.items()
    ]


def page():
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK]
    for section, rows in groupby(
        describe(Settings), lambda row: row[0].rpartition(".")[0].split(".")[0]
    ):
        lines += ["", f"## {section or 'General'}", "", *table(rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
