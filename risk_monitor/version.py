"""The version, which is set in package.xml alone."""

import re
from pathlib import Path


def version() -> str:
    """From package.xml in a checkout, and else as it was installed from there."""
    manifest = Path(__file__).parents[1] / "package.xml"
    if manifest.is_file():
        return str(re.findall("<version>(.*?)<", manifest.read_text(encoding="utf-8"))[0])
    from importlib import metadata

    return metadata.version("risk_monitor")
