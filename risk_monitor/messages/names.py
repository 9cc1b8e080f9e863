"""Vehicles' names where only ASCII will do: in topic names, and in RViz's font."""

import re
import unicodedata


def topic_token(name: str) -> str:
    """7 becomes v7, car-1 becomes car_1, and 叉车 becomes u53c9u8f66."""
    token = re.sub(r"[\W_]+", "_", _with_code_points(name), flags=re.ASCII)
    return "v" * token[0].isdigit() + token


def ascii_text(words: str) -> str:
    """Accents are dropped, letters of other scripts are as in `topic_token`, and signs become ?."""
    if words.isascii():
        return words
    letters = unicodedata.normalize("NFKD", _with_code_points(words))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return plain.encode("ascii", "replace").decode()


def _with_code_points(words: str) -> str:
    """Each letter that is not Latin as u and its Unicode number, so that names still differ."""
    return "".join(f"u{ord(letter):04x}" if _is_foreign(letter) else letter for letter in words)


def _is_foreign(letter: str) -> bool:
    is_latin = unicodedata.normalize("NFKD", letter)[0].isascii()
    return letter.isalnum() and not (is_latin or "LATIN" in unicodedata.name(letter, ""))
