import pytest

from risk_monitor import InputError, Settings
from risk_monitor.ros.node.arguments import given_parameters, split_arguments
from risk_monitor.settings.parameter_files import NodeParameters
from risk_monitor.settings.schema import build

NODE = ["/a/risk_monitor"]


def given(*words):
    return given_parameters(["--ros-args", *words], NODE, Settings)


@pytest.fixture
def file(tmp_path):
    def write(text, name="params.yaml"):
        (tmp_path / name).write_text(text)
        return ["--params-file", str(tmp_path / name)]

    return write


def test_only_the_parameters_are_taken_from_ros():
    words = [
        "node",
        "--ros-args",
        "-r",
        "a:=b",
        "-p",
        "rate:=5",
        "--",
        "--ros-args",
        "--param",
        "x",
    ]
    assert split_arguments(words) == (
        ["node", "--ros-args", "-r", "a:=b", "--", "--ros-args"],
        [("-p", "rate:=5"), ("--param", "x")],
    )


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["-p", "rate:=5"], "put --ros-args before it"),
        (["--ros-args", "-p"], "its value is missing"),
        (["--ros-args", "-p", "rate=5"], "write it as key:=value"),
        (["--ros-args", "--params-file", "absent.yaml"], "absent.yaml"),
    ],
)
def test_a_parameter_that_would_be_lost_is_refused(words, error):
    with pytest.raises(InputError, match=error):
        given_parameters(words, NODE, Settings)


@pytest.mark.parametrize(
    "text",
    [
        "rate: 5",
        "/**: {ros__parameters: {rate: 5}}",
        "/a/risk_monitor: {ros__parameters: {rate: 5}}",
        "a: {risk_monitor: {ros__parameters: {rate: 5}}}",
        "/*/risk_monitor: {ros__parameters: {rate: 5}}",
        "/**/risk_monitor: {ros__parameters: {rate: 5}}\nplanner: {ros__parameters: {rate: 9}}",
    ],
)
def test_a_file_names_the_node_as_ros_does(file, text):
    assert given(*file(text)) == NodeParameters({"rate": 5})


@pytest.mark.parametrize("name", ["/monitor", "/risk_monitor", "/b/risk_monitor", "/*"])
def test_a_file_for_another_node_is_refused(file, name):
    text = f"'{name}': {{ros__parameters: {{rate: 5}}}}\n"
    text += "/**: {ros__parameters: {use_sim_time: true}}"
    with pytest.raises(InputError, match="but the node is named /a/risk_monitor; put them under"):
        given(*file(text))


def test_beside_a_file_of_its_own_it_is_only_a_warning(file):
    words = [*file("planner: {ros__parameters: {rate: 9}}", "all.yaml"), *file("rate: 5")]
    found = given(*words)
    (warning,) = found.misaddressed
    assert found.values == {"rate": 5}
    assert "all.yaml: its parameters are for /planner" in warning


def test_a_near_miss_of_the_name_is_a_warning_beside_settings_for_all(file):
    text = "/**: {ros__parameters: {rate: 5}}\nrisk_moniter: {ros__parameters: {horizon: 2}}"
    found = given(*file(text))
    (warning,) = found.misaddressed
    assert found.values == {"rate": 5}
    assert "its parameters are for /risk_moniter" in warning


def test_a_key_outside_the_block_is_refused(file):
    with pytest.raises(InputError, match="horizon is outside ros__parameters"):
        given(*file("/**: {ros__parameters: {}, horizon: 2}"))


def test_the_later_of_two_values_wins_and_other_nodes_rules_are_skipped(file):
    words = ["-p", "rate:=1", "-p", "horizon:=1", *file("rate: 2\nalerts: {hold: 2}")]
    words += ["-p", "risk_monitor:alerts.hold:=3", "-p", "planner:horizon:=9"]
    assert given(*words).values == {"rate": 2, "horizon": 1, "alerts": {"hold": 3}}


def test_the_lists_that_launch_ros_writes_are_read(file):
    words = file("/**:\n  ros__parameters:\n    vehicles: !!python/tuple\n    - v1\n    - v2\n")
    assert given(*words).values == {"vehicles": ["v1", "v2"]}


def test_a_rule_for_every_node_may_be_foreign_and_need_not_be_yaml():
    description = 'robot_description:=<robot name="a: b"> {[ </robot>'
    found = given("-p", "robot_model:=waffle", "-p", description, "-p", "rate:=5")
    assert found == NodeParameters({"rate": 5}, ["robot_model", "robot_description"])


@pytest.mark.parametrize("rule", ["risk_monitor:wheel_base:=2", "horizn:=2", "alerts.loud:=1"])
def test_a_rule_that_is_plainly_ours_is_kept_for_the_schema_to_refuse(rule):
    with pytest.raises(InputError, match="unknown key"):
        build(Settings, given("-p", rule).values)


def test_a_stacks_file_with_nothing_for_us_is_listed(file):
    text = "amcl: {ros__parameters: {alpha1: 0.2, max_beams: 60}}\n"
    text += "collision_monitor: {ros__parameters: {base_frame_id: base, polygons: [a], rate: 5}}"
    assert given(*file(text)) == NodeParameters({}, ["all of /amcl", "all of /collision_monitor"])
