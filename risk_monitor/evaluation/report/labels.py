"""Short labels for long names, which still tell the vehicles apart."""

import re
from collections import Counter
from collections.abc import Sequence

LONGEST = 12
_WORD = re.compile(r"[\W_]*[^\W_]+")


def labels(names: Sequence[str]) -> list[str]:
    """A long name loses the words that most others have too: truck_01_base_link is truck_01."""
    sharers = Counter(word for name in names for word in set(_WORD.findall(name)))
    short = [_shortened(name, sharers) for name in names]
    users = Counter(short)
    return [
        label if label == name or users[label] == 1 else f"{label[: LONGEST - 4]} #{number}"
        for number, (name, label) in enumerate(zip(names, short, strict=True), start=1)
    ]


def _shortened(name: str, sharers: Counter[str]) -> str:
    if len(name) <= LONGEST:
        return name
    words = _WORD.findall(name) or [name]
    while len(words) > 1 and len("".join(words)) > LONGEST:
        del words[max(range(len(words)), key=lambda index: (sharers[words[index]], index))]
    label = "".join(words).lstrip("_-/. ") or name
    return label if len(label) <= LONGEST else f"{label[:5]}…{label[6 - LONGEST :]}"
