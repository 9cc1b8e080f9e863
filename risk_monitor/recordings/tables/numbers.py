"""Numbers as people write them: 12,5 and 1 234.5, and the many ways to say "no value"."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from math import nan

from risk_monitor.errors import InputError

Parser = Callable[[str], float]
"""Raises ValueError for a cell that it cannot read."""

NO_VALUE = {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""1,234 is a little over one, or over a thousand."""
_WITH_MARK = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}
_SPACED_GROUP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")


def tidy(cell: str) -> str:
    """Without what only decorates a number: wide digits, a typographic minus, Excel's ="1"."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
    return text.removeprefix("=").strip("'\"")


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells show beyond doubt."""
    marks = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            text = _SPACED_GROUP.sub("", tidy(cell))
            fitting = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(text)]
            if len(fitting) == 1:
                marks.update(fitting)
    return marks


def quick_parser(mark: str) -> Parser:
    """Reads the usual cell, and leaves every other to `read_number`."""
    return _with_comma if mark == "," else float


def _with_comma(cell: str) -> float:
    if "." in cell:
        raise ValueError
    return float(cell.replace(",", "."))


def read_number(cell: str, mark: str) -> float:
    """`mark` settles what could be read either way; if it is empty, 1,234 is refused."""
    text = _SPACED_GROUP.sub("", tidy(cell))
    if text.lower() in NO_VALUE:
        return nan
    if not mark and "," in text and _EITHER.fullmatch(text):
        raise InputError(
            f"{text!r} may have a decimal comma or a thousands separator; "
            "set table.decimal to , or ."
        )
    for decimal in (",", ".") if mark == "," else (".", ","):
        if _WITH_MARK[decimal].fullmatch(text):
            return float(text.replace("." if decimal == "," else ",", "").replace(",", "."))
    return float(text)
