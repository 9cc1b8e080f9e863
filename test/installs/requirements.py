"""Print requirements from setup.py: an extra's, or with `lowest` each library's lower bound."""

import runpy
import sys
from pathlib import Path
from unittest import mock


def setup_arguments():
    with mock.patch.dict(sys.modules, setuptools=mock.Mock()):
        setup = runpy.run_path(str(Path(__file__).resolve().parents[2] / "setup.py"))["setup"]
    return setup.call_args.kwargs


if __name__ == "__main__":
    if sys.argv[1] == "lowest":
        print(*(each.replace(">=", "==") for each in setup_arguments()["install_requires"]))
    else:
        print(*setup_arguments()["extras_require"][sys.argv[1]])
