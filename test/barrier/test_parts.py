import json
import random

from risk_monitor.barrier.parts import finish, parse_json


def outcome(parse, text):
    try:
        return parse(text)
    except ValueError:
        return "refused"


def test_json_in_parts_is_read_or_refused_just_as_by_the_standard_library():
    whole = ' {"a": [1, {"b": [[], {}]}, "x,]"], "c": {"d": null}, "e": [ ], "a": -2.5e3}\n'
    draw, read = random.Random(0), 0
    for _ in range(3000):
        letters = list(whole)
        for _ in range(draw.randrange(3)):
            at = draw.randrange(len(letters))
            letters[at : at + draw.randrange(3)] = draw.choice(["", *'{}[],:" 1'])
        text = "".join(letters)
        expected = outcome(json.loads, text)
        assert outcome(lambda text: finish(parse_json(text)), text) == expected, text
        read += expected != "refused"
    assert 1000 < read < 2000
