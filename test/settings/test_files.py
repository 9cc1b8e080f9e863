import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.errors import InputError
from risk_monitor.settings.files import load_settings, parse_assignments, read_yaml
from risk_monitor.settings.yaml_reader import parse_yaml


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "params.yaml"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        "rate: 5",
        "rate: 5\nuse_sim_time: true",
        "---\nrate: 5\n---\n",
        "/**: {ros__parameters: {rate: 5, use_sim_time: true}}",
        "risk_monitor: {ros__parameters: {rate: 5}}",
        "/platoon/risk_monitor: {ros__parameters: {rate: 5}}",
        "platoon: {risk_monitor: {ros__parameters: {rate: 5}}}",
        "/**/risk_monitor: {ros__parameters: {rate: 5}}",
        "/**: {ros__parameters: {rate: 2}}\nrisk_monitor: {ros__parameters: {rate: 5}}",
        "/**: {ros__parameters: {rate: 5}}\namcl: {ros__parameters: {particles: 9}}",
        "/a/risk_monitor: {ros__parameters: {rate: 5}}\n/b/**: {ros__parameters: {rate: 2}}",
        "/a/**: {ros__parameters: {rate: 5}}",
        "/*/risk_monitor: {ros__parameters: {rate: 5}}",
        "ros__parameters: {rate: 5}",
        "/**: {ros__parameters: {rate: 5}}\n/**: {ros__parameters: {horizon: 2}}",
    ],
)
def test_plain_yaml_and_each_form_of_parameter_file_are_read(write, text):
    assert load_settings(write(text)).rate == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_are_read(write, encoding):
    assert load_settings(write("# für LKW, m/s²\r\nprofile: truck\r\n", encoding)).length == 16.5


def test_numbers_and_names_mean_what_they_look_like(write):
    text = (
        "epsilon: 1e-3\nrate: 010\nvehicles: [1, 007, 010, 1_0, 1:30]\nvehicle: {010: {length: 2}}"
    )
    settings = load_settings(write(text))
    assert (settings.epsilon, settings.rate) == (0.001, 10)
    assert settings.vehicles == ("1", "007", "010", "1_0", "1:30")
    assert settings.of("010").length == 2
    assert read_yaml(write("a: [1e-3, -2E2, 3, on]\non: 1")) == {
        "a": [1e-3, -200, 3, True],
        "on": 1,
    }


def test_anchors_merges_and_the_tuples_of_launch_ros_are_read(write):
    text = "vehicles: !!python/tuple [a, b]\nvehicle: {a: &x {length: 2}, b: {<<: *x, width: 1}}"
    settings = load_settings(write(text))
    assert settings.vehicles == ("a", "b")
    assert (settings.of("b").length, settings.of("b").width) == (2, 1)


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30))
CHAIN = "a0: &a0 {}\n" + "".join(f"a{i + 1}: &a{i + 1} {{k: *a{i}}}\n" for i in range(300))
REFUSALS = [
    ("other: {ros__parameters: {rate: 5}}", "are for /other, but the node is named /risk_monitor"),
    ("/**: {ros__parameters: {use_sim_time: true}}\nx: {ros__parameters: {rate: 5}}", "for /x,"),
    ("/**: {ros__parameters: {rate: 5}}\nrisk_monitr: {ros__parameters: {rate: 2}}", "risk_monitr"),
    ("a/risk_monitor: {ros__parameters: }\nb/risk_monitor: {ros__parameters: }", "both /a/risk"),
    ("/**: {ros_parameters: {rate: 5}}", "two underscores"),
    ("/**:\n  ros__parameters:\n  rate: 5", "rate is outside ros__parameters"),
    ("rate: fast", "rate: got 'fast'"),
    ("horizn: 2", "horizn: unknown key; the nearest valid one is horizon"),
    ("rate: 5\nhorizon: 1\nrate: 6", "rate is set twice, on lines 1 and 3"),
    ("alerts:\n\thold: 1", "line 2 is not valid YAML.*indent with spaces"),
    ("topic: {vehicle}/odom", "line 1 .* in quotes"),
    ("- 1", "must hold keys and values"),
    ("rate: 1\n---\nrate: 2", "2 YAML documents"),
    ("rate: !!python/object/apply:math.sqrt [4]", "not valid YAML"),
    ("rate: !!int x", "not valid YAML"),
    ("\0", "not valid YAML"),
    ("#" * 2**20 + "\n", "limit of 1 MiB"),
    (LAUGHS, "limit of 200,000 values"),
    (CHAIN, "limit of 40 levels"),
    ("a: " + "[" * 10_000, "limit of 40 levels"),
    ("a: &a [*a]", "inside its own anchor"),
]


@pytest.mark.parametrize(("text", "cause"), REFUSALS, ids=[cause for _, cause in REFUSALS])
def test_a_wrong_file_is_refused_in_one_line_that_names_it(write, text, cause):
    with pytest.raises(InputError, match=f"params.yaml: .*{cause}") as refusal:
        load_settings(write(text))
    assert "\n" not in str(refusal.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: cannot be read: No such file"):
        load_settings(tmp_path / "absent.yaml")


def test_a_wrong_override_is_not_blamed_on_the_file(write):
    with pytest.raises(InputError, match=r"^alerts\.hold: got -1"):
        load_settings(write("alerts: {hold: 1}"), {"alerts.hold": -1})


def test_assignments_take_yaml_values_and_bare_patterns():
    words = ["a=1e-3", "b=[1, x]", "c={vehicle}/odom", "d=,", "e=", "f=3", "g=a=b", "h=%d.%m"]
    values = [0.001, [1, "x"], "{vehicle}/odom", ",", "", 3, "a=b", "%d.%m"]
    assert parse_assignments(words) == dict(zip("abcdefgh", values, strict=True))


@pytest.mark.parametrize(("word", "cause"), [("rate", "key=value"), ("a=[1,", "not valid YAML")])
def test_a_wrong_assignment_is_refused(word, cause):
    with pytest.raises(InputError, match=f"--set .*{cause}"):
        parse_assignments([word])


PIECES = ["a", "1", ": ", "\n", "  ", "- ", "[", "]", "{", "}", ",", "&x ", "*x", "<<", "? ", "."]


@given(st.lists(st.sampled_from([*PIECES, "!!int ", "!!bool ", "!!timestamp ", "!!set "])))
def test_any_text_is_read_or_refused(pieces):
    with contextlib.suppress(InputError):
        assert not isinstance(parse_yaml("".join(pieces), "text"), Exception)
