"""Libraries that only some features need, and what to tell a user who lacks one."""

import shlex
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from importlib import metadata
from pathlib import Path

from risk_monitor.errors import InputError

OPTIONAL = {
    "clarabel": "clarabel",
    "cvxpy": "cvxpy",
    "distributed": "dask[distributed]",
    "jinja2": "jinja2",
    "lz4": "lz4",
    "matplotlib": "matplotlib",
    "mcap": "mcap",
    "networkx": "networkx",
    "openpyxl": "openpyxl",
    "plotly": "plotly",
    "rich": "rich",
    "rosbags": "rosbags",
    "threadpoolctl": "threadpoolctl",
    "zstandard": "zstandard",
}
"""pip's name for each module that `monitor_node` runs without."""


class MissingLibraryError(InputError):
    """A feature's library is not installed. The message is one line, with the remedy."""


@contextmanager
def needed_for(feature: str) -> Iterator[None]:
    """Raise MissingLibraryError if the block fails to import a module of `OPTIONAL`.

    with needed_for("reading a workbook"):
        import openpyxl
    """
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        if module not in OPTIONAL:
            raise
        raise MissingLibraryError(f"{feature} needs {module}; {_remedy(module)}") from None


def _remedy(module: str) -> str:
    # PEP 668: outside a virtual environment, pip refuses to install into a Python with this file.
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    if sys.prefix == sys.base_prefix and marker.exists():
        return "install it in a virtual environment, as under Installing in the README"
    # Without the pins, pip may replace the versions that ROS and matplotlib were built against.
    pins = " ".join(f"{name}=={metadata.version(name)}" for name in ("numpy", "scipy"))
    return f"run `{shlex.join([sys.executable, '-m', 'pip', 'install', OPTIONAL[module]])} {pins}`"


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit the BLAS libraries loaded so far to one thread, until the result is exited.

    Our matrices are small, so more threads only burn CPU. Does nothing without threadpoolctl.
    """
    try:
        from threadpoolctl import threadpool_limits
    except ModuleNotFoundError:
        return nullcontext()
    limits: AbstractContextManager[object] = threadpool_limits(1)
    return limits
