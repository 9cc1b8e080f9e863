"""Generate emergencies with SUMO, to judge the forecast at other scales and on other drivers.

Needs `pip install eclipse-sumo libsumo`. Writes run_NNN.csv (long tables, 10 Hz) and truth.csv.
"""

import argparse
import csv
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import libsumo
import numpy as np
import sumo

STEP = 0.1
VEHICLES = 6
Range = tuple[float, float]


@dataclass(frozen=True)
class Scale:
    length: Range
    speed: Range
    time_gap: Range
    standstill_gap: float
    throttle: float
    lead_braking: Range
    follower_braking: Range
    position_noise: float = 0.05
    speed_noise: float = 0.05
    models: tuple[str, ...] = ("ACC", "CACC", "IDM", "Krauss", "EIDM", "W99")


SCALES = {
    "car": Scale((4, 5.5), (12, 33), (0.5, 1.4), 2, 2.5, (3, 9.5), (4, 8.5)),
    "truck": Scale((12, 18), (12, 25), (0.6, 1.6), 2.5, 1, (2, 7), (2.8, 6)),
    "robot": Scale(
        length=(0.25, 0.4),
        speed=(0.8, 2.5),
        time_gap=(0.3, 1.0),
        standstill_gap=0.1,
        throttle=0.5,
        lead_braking=(0.5, 1.6),
        follower_braking=(0.6, 1.3),
        position_noise=0.005,
        speed_noise=0.01,
        # SUMO's other models have distances of road size built in.
        models=("IDM", "Krauss"),
    ),
}


def build_road(folder: Path) -> Path:
    nodes, edges, road = (folder / f"road.{kind}.xml" for kind in ("nod", "edg", "net"))
    nodes.write_text('<nodes><node id="a" x="0" y="0"/><node id="b" x="9000" y="0"/></nodes>')
    edges.write_text('<edges><edge id="road" from="a" to="b" speed="60"/></edges>')
    netconvert = Path(sumo.SUMO_HOME) / "bin" / "netconvert"
    command = [netconvert, "-n", nodes, "-e", edges, "-o", road, "--xml-validation", "never"]
    subprocess.run(command, check=True, capture_output=True)
    return road


def write_routes(
    path: Path, scale: Scale, model: str, speed: float, random: np.random.Generator
) -> np.ndarray:
    """Place a platoon at about its steady spacing, and return the vehicles' lengths."""
    lengths = random.uniform(*scale.length, VEHICLES).round(2)
    # Half the platoons brake as hard in ordinary driving as they can in an emergency.
    usual_share = random.choice([0.75, 1.0])
    time_gap, front, lines = random.uniform(*scale.time_gap), 900.0, []
    for index, length in enumerate(lengths):
        braking = random.uniform(*scale.follower_braking)
        lines.append(
            f'<vType id="t{index}" carFollowModel="{model if index else "Krauss"}" '
            f'length="{length}" minGap="{scale.standstill_gap}" tau="{time_gap}" '
            f'cc1="{time_gap}" accel="{scale.throttle}" decel="{usual_share * braking}" '
            f'emergencyDecel="{braking}" sigma="0.2" maxSpeed="{1.3 * speed}" speedDev="0" '
            'collisionMinGapFactor="0"/>'
            f'<vehicle id="v{index + 1}" type="t{index}" depart="0" departPos="{front}" '
            f'departSpeed="{speed}" insertionChecks="none"><route edges="road"/></vehicle>'
        )
        front -= length + scale.standstill_gap + time_gap * speed
    path.write_text(f"<routes>{''.join(lines)}</routes>")
    return lengths


def drive(
    scale: Scale,
    speed: float,
    lengths: np.ndarray,
    erratic: bool,
    pile_up: bool,
    random: np.random.Generator,
) -> tuple[list[list[object]], dict[str, float]]:
    """The rows of one run, and when each follower touched. Only a pile-up goes on after that."""
    names = [f"v{index + 1}" for index in range(VEHICLES)]
    brake_at, braking = random.uniform(30, 50), random.uniform(*scale.lead_braking)
    final = speed * (0.0 if random.random() < 0.65 else random.uniform(0.2, 0.7))
    sway, period = random.uniform(0, 0.06) * speed, random.uniform(10, 30)
    libsumo.simulationStep()
    libsumo.vehicle.setSpeedMode("v1", 0)
    rows: list[list[object]] = []
    contacts: dict[str, float] = {}
    lead, tap_at, tap_length = speed, 0.0 if erratic else np.inf, 0.0
    for step in range(round((brake_at + 16) / STEP)):
        time = round(step * STEP, 1)
        cruising = speed + sway * np.sin(2 * np.pi * time / period)
        if erratic and time >= tap_at + tap_length:
            tap_at, tap_length = time + random.uniform(3, 9), random.uniform(0.4, 1.2)
        if time >= brake_at:
            lead = max(lead - braking * STEP, final)
        elif time >= tap_at:
            lead = max(lead - braking * STEP, speed / 3)
        else:
            lead = min(lead + scale.throttle * STEP, cruising)
        libsumo.vehicle.setSpeed("v1", lead)
        libsumo.simulationStep()
        fronts = np.array([libsumo.vehicle.getLanePosition(name) for name in names])
        for name, front, length in zip(names, fronts, lengths, strict=True):
            x = front - length / 2 + random.normal(0, scale.position_noise)
            measured = libsumo.vehicle.getSpeed(name) + random.normal(0, scale.speed_noise)
            rows.append([time, name, round(x, 3), 0, round(measured, 3), length])
        for pair in np.flatnonzero(fronts[:-1] - lengths[:-1] <= fronts[1:]):
            leader, follower = names[pair : pair + 2]
            contacts.setdefault(follower, time)
            if not pile_up:
                return rows, contacts
            # A follower that has hit its leader stays against it.
            libsumo.vehicle.setSpeedMode(follower, 0)
            libsumo.vehicle.setSpeed(follower, libsumo.vehicle.getSpeed(leader))
    return rows, contacts


def write_table(path: Path, header: str, rows: list[list[object]]) -> None:
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows([header.split(","), *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scale", choices=SCALES)
    parser.add_argument("out", type=Path)
    parser.add_argument("--runs", type=int, default=240)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--erratic", action="store_true", help="half the leaders keep tapping the brakes"
    )
    parser.add_argument("--pile-up", action="store_true", help="runs go on after a contact")
    arguments = parser.parse_args()
    scale, random = SCALES[arguments.scale], np.random.default_rng(arguments.seed)
    arguments.out.mkdir(parents=True, exist_ok=True)
    truth: list[list[object]] = []
    with tempfile.TemporaryDirectory() as folder:
        road, routes = build_road(Path(folder)), Path(folder) / "routes.xml"
        for run in range(arguments.runs):
            model, speed = scale.models[run % len(scale.models)], random.uniform(*scale.speed)
            lengths = write_routes(routes, scale, model, speed, random)
            options = f"--step-length {STEP} --collision.action none --seed {run} --no-warnings"
            files = ["-n", str(road), "-r", str(routes), "--xml-validation", "never"]
            libsumo.start(["sumo", *files, *options.split(), "--no-step-log"])
            erratic = run // len(scale.models) % 2 == 1 and arguments.erratic
            rows, contacts = drive(scale, speed, lengths, erratic, arguments.pile_up, random)
            libsumo.close()
            name = f"run_{run:03}"
            write_table(arguments.out / f"{name}.csv", "time,vehicle,x,y,speed,length", rows)
            truth += [[name, model, *contact] for contact in contacts.items() or [("", None)]]
    write_table(arguments.out / "truth.csv", "run,model,follower,contact_time", truth)


if __name__ == "__main__":
    main()
