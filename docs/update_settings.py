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
FAMILIES = {"table.columns": "The column of", "table.units": "The unit of"}
"""Each gets a table of its own, under the words that begin all of its meanings."""
WIDE = "`table.wide.NAME` takes the keys of `table.columns`, except `time` and `vehicle`."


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


def is_numeric(kind):
    return kind in (float, int) or any(map(is_numeric, get_args(kind)))


def allowed(kind, field):
    """Empty for a positive number, which is the usual case, and for free text."""
    choices = [k for k in (kind, *get_args(kind)) if get_origin(k) is Literal]
    if choices:
        return ", ".join(f"`{choice}`" for choice in get_args(choices[0]) if choice)
    bounds = field.metadata["bounds"]
    if not bounds:
        return "any" if is_numeric(kind) else ""
    if bounds == {"above": 0}:
        return ""
    if set(bounds) == {"at_least", "at_most"}:
        return "{at_least:g} to {at_most:g}".format(**bounds)
    signs = {"above": ">", "at_least": "≥", "below": "<", "at_most": "≤"}
    return ", ".join(f"{signs[name]} {x:g}" for name, x in bounds.items())


def table(rows):
    lines = ["| Key | Default (range) | Meaning |", "|---|---|---|"]
    families = {}
    for key, kind, field in rows:
        meaning = field.metadata["doc"]
        family, _, name = key.rpartition(".")
        if family in FAMILIES:
            rest = meaning.removeprefix(FAMILIES[family]).strip(" .")
            families.setdefault(family, []).append(f"| `{name}` | {rest} |")
        elif family != "table.wide.NAME":
            limits = allowed(kind, field)
            values = f"{default(key)} ({limits})".strip() if limits else default(key)
            lines.append(f"| `{key}` | {values} | {meaning} |")
    for family, items in families.items():
        lines += ["", f"| Under `{family}` | {FAMILIES[family]}… |", "|---|---|", *items]
    return [*lines, "", WIDE] if families else lines


def page():
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK]
    for section, rows in groupby(
        describe(Settings), lambda row: row[0].rpartition(".")[0].split(".")[0]
    ):
        lines += ["", f"## {section or 'General'}", "", *table(rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
