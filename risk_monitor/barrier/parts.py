"""Long work in short parts, so that a caller with ticks to keep can do it between them."""

import json
import re
from collections.abc import Generator
from typing import Any, TypeVar

_Result = TypeVar("_Result")
Parts = Generator[None, None, _Result]
"""Yields after each part, and returns the result."""

_DECODER = json.JSONDecoder()
_SPACE = re.compile(r"[ \t\n\r]*")
_CLOSING = {"{": "}", "[": "]"}


def finish(parts: Parts[_Result]) -> _Result:
    """Do all the parts at once."""
    try:
        while True:
            next(parts)
    except StopIteration as end:
        result: _Result = end.value
        return result


def parse_json(text: str) -> Parts[Any]:
    """As `json.loads`, with a part for each item of the two outermost levels."""
    value, end = yield from _value(text, _skip(text, 0), levels=2)
    if end < len(text):
        raise json.JSONDecodeError("Extra data", text, end)
    return value


def _value(text: str, at: int, levels: int) -> Parts[tuple[Any, int]]:
    """The value that begins at `at`, and where the next token does."""
    closing = _CLOSING.get(text[at : at + 1])
    if not (levels and closing):
        value, at = _DECODER.raw_decode(text, at)
        return value, _skip(text, at)
    keys: list[str] = []
    items: list[Any] = []
    at = _skip(text, at + 1)
    while not text.startswith(closing, at):
        if items:
            at = _past(",", text, at)
        if closing == "}":
            _past('"', text, at)
            key, at = yield from _value(text, at, 0)
            keys.append(key)
            at = _past(":", text, at)
        item, at = yield from _value(text, at, levels - 1)
        items.append(item)
        yield
    return dict(zip(keys, items, strict=True)) if closing == "}" else items, _skip(text, at + 1)


def _past(token: str, text: str, at: int) -> int:
    if not text.startswith(token, at):
        raise json.JSONDecodeError(f"Expecting {token!r}", text, at)
    return _skip(text, at + 1)


def _skip(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at
