"""The public interface as plain data. Run it against a release to record that release's."""

import importlib
import inspect
import json
from argparse import ArgumentParser
from enum import EnumMeta
from operator import attrgetter

from risk_monitor import Settings
from risk_monitor.cli.main import COMMANDS
from risk_monitor.messages import TOPICS
from risk_monitor.settings.schema import describe

PACKAGES = ["", ".barrier", ".barrier.fitted", ".barrier.refresh", ".barrier.scenario", ".cascade"]
PACKAGES += [".crossing", ".evaluation", ".recordings"]
METHODS = ["Assessment.column", "Monitor.push", "Monitor.assess", "Monitor.statuses"]
METHODS += ["Monitor.reconfigure", "Monitor.reset", "Monitor.close"]


def parameters(function):
    """Names in order. `=` ends an optional one, and `*` starts one that is passed by keyword."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in found
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def signatures():
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(f"risk_monitor{package}")
        for name in [*module.__all__, *([] if package else METHODS)]:
            value = attrgetter(name)(module)
            # An enumeration's signature is Python's, and differs between its versions.
            own = [] if isinstance(value, EnumMeta) else parameters(value)
            found[f"{module.__name__}.{name}"] = " ".join(own)
    return found


def flags(command):
    parser = ArgumentParser()
    importlib.import_module(f"risk_monitor.cli.{command}".replace("-", "_")).add_arguments(parser)
    return [
        f"{command} {flag} {choice}".strip()
        for action in parser._actions
        for flag in action.option_strings
        for choice in action.choices or [""]
    ]


def interface():
    return {
        "signatures": signatures(),
        "flags": [flag for command in COMMANDS for flag in flags(command)],
        "settings": [key for key, _, _ in describe(Settings)],
        "topics": [f"{topic.name} {topic.type} latched={topic.latched}" for topic in TOPICS],
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
