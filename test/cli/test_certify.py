import json

import pytest
import yaml

from risk_monitor.cli.main import main

SIMULATORS = """
import numpy as np

print("loading")
outside = np.random.default_rng(0)

def calm(x, w, rng, pull=0.5):
    return pull * x

def noisy(x, w, rng):
    return 0.5 * x + rng.normal(0, 0.05, x.shape)

def shared_noise(x, w, rng):
    return 0.5 * x + rng.normal(0, 0.05)

def unseeded(x, w, rng):
    return 0.5 * x + outside.normal(0, 0.05, x.shape)

def flat(x, w, rng):
    return x[:, 0]

def partial(x, w, rng):
    return np.where(x > 0.5, np.nan, x)
"""
AGENT = {
    "simulator": "model.py:calm",
    "states": ["x"],
    "domain": [[-1, 1]],
    "initial": [[-0.1, 0.1]],
    "collision": [[[-1, -0.9]]],
    "sampling": {"margin": 0.01},
}


@pytest.fixture
def certify(tmp_path, capsys):
    (tmp_path / "model.py").write_text(SIMULATORS)
    problem = {"horizon": 10, "deterministic": True, "agents": {"a": AGENT}}
    (tmp_path / "problem.yaml").write_text(yaml.safe_dump(problem))

    def run(*assignments, flags=("--json",), problem=tmp_path / "problem.yaml"):
        changes = [word for assignment in assignments for word in ("--set", assignment)]
        return main(["certify", str(problem), *changes, *flags]), *capsys.readouterr()

    return run


def test_json_is_printed_alone_and_has_the_fixed_keys(certify):
    status, out, _ = certify()
    certificate = json.loads(out)
    assert status == 0
    assert list(certificate.items())[:2] == [("format", 1), ("evidence", "scenario")]
    assert (certificate["horizon_steps"], certificate["any_collision_bound"]) == ("inf", 0)
    assert (certificate["confidence"], type(certificate["reason"])) == (0.99, str)
    assert list(certificate["agents"][0]) == [
        *("name", "domain", "interaction", "interaction_center", "center", "scale", "terms"),
        *("gamma", "lambda", "alpha", "kappa", "rho", "psi"),
    ]


def test_the_summary_says_what_is_claimed_and_what_backs_it(certify):
    changes = ("deterministic=false", "method=fitted", "fit_samples=20000")
    changes += ("agents.a.simulator=model.py:noisy", "agents.a.barrier.kappa=[1]")
    text = " ".join(certify(*changes, flags=())[1].split())
    assert "With 99% confidence, the chance that the agent collides or leaves its domain" in text
    assert "assuming that the dynamics are affine" in text
    assert "a: x in [-1, -0.9]; or outside x in [-1, 1]. Nothing else counts" in text
    assert "no fault was too rare to show in 80,000 steps" in text
    printed = float(text.split("is at most ")[1].split("%")[0]) / 100
    assert 1 <= printed / json.loads(certify(*changes)[1])["any_collision_bound"] <= 1.01


def test_no_certificate_is_an_answer_and_examples_are_found_by_name(certify):
    status, out, _ = certify(problem="platoon100_published", flags=())
    assert status == 0
    assert out.startswith("Not certified.")
    assert "244,993" in out


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("horizn=3", "horizn: unknown key; the nearest valid one is horizon"),
        ("confidence=1", "confidence: got 1, but it must be"),
        ("graph=[[1,2]]", "graph: [1, 2] must join two agents from 1 to 1"),
        ("agents=null", "agents: there are 0"),
        ("agents.a.domain=[[1,-1]]", "agents.a.domain: each [low, high] must have low below"),
        ("agents.a.initial=[[0,2]]", "initial: x must run from low to high within the domain"),
        ("agents.a.center=[0,0]", "center: must have one entry for each of x"),
        ("agents.a.barrier.degree=3", "agents.a.barrier.degree: must be even"),
        ("agents.a.barrier.terms=[[3]]", "highest power must be even"),
        ("agents.a.barrier.limit=[1,2]", "must be one number, or 5"),
        ("composition=small-gain agents.a.barrier.kappa=[1]", "small-gain needs one below 1"),
        ("agents.a.sampling.lipschitz.rule=given", "constant: with rule given, it is required"),
        ("agents.a.sampling.lipschitz.constant=2", "with rule estimate, it is not used"),
        ("agents.a.simulator=calm", "must be module:function or file.py:function"),
        ("agents.a.simulator=absent.py:calm", "agents.a.simulator: cannot load"),
        ("agents.a.simulator=no_such_module:calm", "cannot load no_such_module"),
        ("agents.a.simulator=model.py:clam", "has no function clam"),
        ("agents.a.parameters.push=1", "raised TypeError"),
        ("agents.a.simulator=model.py:flat", "returned shape (2048,) for (2048, 1)"),
        ("agents.a.simulator=model.py:partial", "has no usable value at"),
        ("agents.a.simulator=model.py:noisy", "draws noise, but the problem says"),
        ("agents.a.simulator=model.py:unseeded", "is not repeatable"),
        ("agents.a.simulator=model.py:shared_noise deterministic=false", "the same noise"),
    ],
)
def test_a_mistake_is_one_line_that_names_the_file_and_the_key(certify, changes, message):
    status, out, err = certify(*changes.split())
    (line,) = err.replace("loading\n", "").splitlines()
    assert (status, out) == (2, "")
    assert "problem.yaml: " in line
    assert message in line


def test_a_missing_problem_file_is_named(certify):
    status, _, err = certify(problem="nowhere.yaml")
    assert status == 2
    assert "nowhere.yaml: cannot be read" in err
