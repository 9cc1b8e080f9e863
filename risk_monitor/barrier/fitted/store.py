"""The file in which the certifier keeps its latest certificate."""

import os
from pathlib import Path

from risk_monitor.barrier.certificate import MAX_CHARACTERS
from risk_monitor.errors import InputError
from risk_monitor.files import write_atomically


def default_path(topic: str) -> Path:
    """A file for each domain and topic, so that two platoons on one host keep theirs apart."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    return home / "risk_monitor" / f"{domain}{topic.replace('/', '.')}.json"


def load(path: Path) -> str | None:
    """The saved text, or None if nothing was saved."""
    try:
        with path.open(encoding="utf-8") as stream:
            return stream.read(MAX_CHARACTERS + 1)
    except FileNotFoundError:
        return None
    except (OSError, UnicodeError) as error:
        raise InputError(f"it cannot be read ({error})") from None


def save(path: Path, certificate: str) -> None:
    """Replace the saved text, or raise InputError."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, certificate)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error}); set certificate.file") from None
