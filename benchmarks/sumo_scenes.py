"""Leaders, gaps and encounters against SUMO's own.

usage: python benchmarks/sumo_scenes.py roads|junctions [--runs N] [--seed N]

roads      Winding three-lane roads with lane changes, on which cars come and go.
junctions  A crossing at which some drivers ignore the right of way, against SUMO's SSM device.

Needs `pip install eclipse-sumo libsumo`. Positions and speeds get 5 cm and 5 cm/s of noise.
"""

import argparse
import cmath
import math
import subprocess
import tempfile
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import libsumo
import numpy as np
import sumo

from risk_monitor import Level, Monitor, Sample, Settings

STEP, NOISE, LOOK_AHEAD = 0.1, 0.05, 100.0
RAISED = (Level.WARNING, Level.CRITICAL)


def start(folder, nodes, edges, routes, seed, options):
    files = {kind: folder / f"scene.{kind}.xml" for kind in ("nod", "edg", "rou", "net")}
    for kind, tag, text in (
        ("nod", "nodes", nodes),
        ("edg", "edges", edges),
        ("rou", "routes", routes),
    ):
        files[kind].write_text(f"<{tag}>{text}</{tag}>")
    common = ["--xml-validation", "never", "--no-warnings"]
    netconvert = [Path(sumo.SUMO_HOME) / "bin" / "netconvert", "--no-turnarounds", *common]
    netconvert += ["-n", files["nod"], "-e", files["edg"], "-o", files["net"]]
    subprocess.run(netconvert, check=True, capture_output=True)
    options = f"--step-length {STEP} --seed {seed} --no-step-log {options}".split()
    libsumo.start(["sumo", "-n", str(files["net"]), "-r", str(files["rou"]), *common, *options])


def sample(name, time, random, with_yaw):
    """SUMO gives the front bumper, and an angle clockwise from north."""
    yaw, length = math.radians(90 - libsumo.vehicle.getAngle(name)), libsumo.vehicle.getLength(name)
    centre = complex(*libsumo.vehicle.getPosition(name)) - cmath.rect(length / 2, yaw)
    x, y, speed = random.normal((centre.real, centre.imag, libsumo.vehicle.getSpeed(name)), NOISE)
    return Sample(name, time, x, y, speed, yaw if with_yaw else math.nan, length)


def ticks(seconds, random, with_yaw):
    monitor = Monitor(Settings(certificate={"enabled": False}))
    for step in range(round(seconds / STEP)):
        libsumo.simulationStep()
        names = libsumo.vehicle.getIDList()
        for name in names:
            monitor.push(sample(name, step * STEP, random, with_yaw))
        yield names, monitor.assess(step * STEP)
    libsumo.close()


def start_road(folder, seed, random):
    """1.2 km of bends whose radius is at least 150 m, with about 30 cars on it."""
    along = np.arange(0, 1200, 2.0)
    waves = [np.sin(along / random.uniform(40, 150) + random.uniform(0, 7)) for _ in range(2)]
    points = np.cumsum(2 * np.exp(2j * np.cumsum(sum(waves) / 300)))
    shape = " ".join(f"{point.real:.3f},{point.imag:.3f}" for point in points)
    nodes = "".join(
        f'<node id="{name}" x="{end.real:.3f}" y="{end.imag:.3f}"/>'
        for name, end in zip("ab", points[[0, -1]], strict=True)
    )
    edges = '<edge id="road" from="a" to="b" numLanes="3" speed="25" '
    edges += f'spreadType="center" shape="{shape}"/>'
    routes = (
        '<vType id="car" length="4.5" speedFactor="normc(1,0.15,0.6,1.4)" sigma="0.3"/>'
        '<flow id="c" type="car" from="road" to="road" period="exp(0.6)" departLane="free" '
        'departSpeed="max"/>'
    )
    start(folder, nodes, edges, routes, seed, "--lanechange.duration 3")


def score_roads(folder, runs, first_seed):
    counts = Counter()
    for seed in range(first_seed, first_seed + runs):
        random = np.random.default_rng(seed)
        start_road(folder, seed, random)
        raised = set()
        for names, now in ticks(100, random, with_yaw=seed % 2):
            ours = {
                back: (front, gap)
                for (front, back), gap in zip(now.pairs, now.column("gap"), strict=True)
            }
            raised |= {(a.level, a.follower) for a in now.alerts if a.level in RAISED}
            counts["rows"] += len(now.levels)
            counts["unknown"] += np.count_nonzero(now.levels == Level.UNKNOWN)
            counts["collisions"] += libsumo.simulation.getCollidingVehiclesNumber()
            place = {name: complex(*libsumo.vehicle.getPosition(name)) for name in names}
            order = sorted(names, key=libsumo.vehicle.getLanePosition)
            for name, next_on_road in pairwise(order):
                leader, gap = libsumo.vehicle.getLeader(name, LOOK_AHEAD) or (None, math.inf)
                gap += libsumo.vehicle.getMinGap(name)
                if gap > LOOK_AHEAD or any(map(libsumo.vehicle.getLateralSpeed, (name, leader))):
                    continue
                front, our_gap = ours.get(name, ("", math.nan))
                counts["judged"] += 1
                counts["leader"] += front == leader and math.isfinite(our_gap)
                counts["leader and gap"] += front == leader and abs(our_gap - gap) < 0.5
                straight = abs(place[next_on_road] - place[name]) - 4.5
                counts["rival"] += next_on_road == leader and abs(straight - gap) < 0.5
        counts.update(level.name for level, _ in raised)
    print(f"{counts['judged']} ticks of pairs that keep their lanes, within {LOOK_AHEAD:g} m")
    for key in ("leader", "leader and gap"):
        print(f"right {key}: {counts[key] / counts['judged']:.3f}")
    print(f"the same for the next car on the road: {counts['rival'] / counts['judged']:.3f}")
    print(f"rows UNKNOWN: {counts['unknown'] / counts['rows']:.3f}")
    print(", ".join(f"{key}: {counts[key]}" for key in ("collisions", "CRITICAL", "WARNING")))


def start_junction(folder, seed):
    ends = {"w": (-150, 0), "e": (150, 0), "s": (0, -150), "n": (0, 150)}
    nodes = '<node id="c" x="0" y="0" type="priority"/>'
    nodes += "".join(f'<node id="{end}" x="{x}" y="{y}"/>' for end, (x, y) in ends.items())
    edges = "".join(
        f'<edge id="{a}{b}" from="{a}" to="{b}" speed="13" priority="{1 + (end in "we")}"/>'
        for end in ends
        for a, b in ((end, "c"), ("c", end))
    )
    routes = (
        '<vTypeDistribution id="mix"><vType id="careful" length="4.5" probability="0.5"/>'
        '<vType id="reckless" length="4.5" probability="0.5" jmIgnoreFoeProb="1" '
        'jmIgnoreFoeSpeed="50" jmIgnoreJunctionFoeProb="1"/></vTypeDistribution>'
    )
    routes += "".join(
        f'<flow id="{a}" type="mix" from="{a}c" to="c{b}" period="exp(0.1)" departSpeed="max"/>'
        for a, b in ("we", "ew", "sn", "ns")
    )
    options = (
        "--collision.check-junctions --collision.action warn --collision.mingap-factor 0 "
        f"--device.ssm.probability 1 --device.ssm.measures TTC --device.ssm.file {folder}/ssm.xml "
        "--device.ssm.trajectories --device.ssm.thresholds 10 --device.ssm.range 80"
    )
    start(folder, nodes, edges, routes, seed, options)


def ssm_times(path):
    """For each two cars, the times at which the SSM device gave a TTC, and those TTCs."""
    found = defaultdict(list)
    for conflict in ElementTree.parse(path).iter("conflict"):
        spans = (conflict.find(tag).get("values").split() for tag in ("timeSpan", "TTCSpan"))
        found[frozenset((conflict.get("ego"), conflict.get("foe")))] += [
            (float(time), float(ttc)) for time, ttc in zip(*spans, strict=True) if ttc != "NA"
        ]
    return found


def score_junctions(folder, runs, first_seed):
    leads, false_alerts = defaultdict(list), Counter()
    for seed in range(first_seed, first_seed + runs):
        start_junction(folder, seed)
        contacts, alerts = {}, defaultdict(lambda: defaultdict(list))
        for _, now in ticks(300, np.random.default_rng(seed), with_yaw=seed % 2):
            for crash in libsumo.simulation.getCollisions():
                contacts.setdefault(frozenset((crash.collider, crash.victim)), now.time)
            for alert in now.alerts:
                for level in RAISED[: alert.level % Level.UNKNOWN]:
                    alerts[level.name][frozenset((alert.leader, alert.follower))].append(now.time)
        for two, seen in ssm_times(folder / "ssm.xml").items():
            for limit in (1.5, 3):
                alerts[f"SSM, TTC under {limit} s"][two] = [t for t, ttc in seen if ttc < limit]

        def crosses(two):
            return len({name[0] in "we" for name in two}) == 2

        for rule, times in alerts.items():
            false_alerts[rule] += sum(
                bool(times[two]) and two not in contacts for two in filter(crosses, times)
            )
            for two in filter(crosses, contacts):
                ahead = [contacts[two] - time for time in times[two]]
                leads[rule].append(max([lead for lead in ahead if lead < 6], default=0))
    print(f"{'':22}warned 0.5 s, 1 s, 1.5 s ahead; crossing pairs alerted without a collision")
    for rule, lead in sorted(leads.items()):
        shares = "".join(
            f"{np.mean(np.array(lead) > least - 1e-6):7.2f}" for least in (0.5, 1, 1.5)
        )
        print(f"{rule:22}{shares}{false_alerts[rule]:7}   ({len(lead)} collisions)")


def main():
    scores = {"roads": score_roads, "junctions": score_junctions}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=scores)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scores[arguments.kind](Path(folder), arguments.runs, arguments.seed)


if __name__ == "__main__":
    main()
