"""Generate platoons in which something fails, with many controllers, speeds and scales.

Writes run_NNN.csv (long tables, 10 Hz) and truth.csv, in a folder for each of FAMILIES. A run ends
at its first contact, except in a pile-up. All runs are simulated at once, at the scale of cars,
and then resized to their profile.
"""

import argparse
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from risk_monitor.settings.profiles import PROFILES

STEP = 0.05
CONTROLLERS = ("acc", "cacc", "idm", "velocity_difference", "gipps", "driver")
FAMILIES = {
    "hard_braking": "The leader brakes hard, and nothing is faulty",
    "stop_and_go": "The leader keeps changing its speed, and nothing is faulty",
    "distraction": "A follower holds its command for up to 3.5 s",
    "no_braking": "A follower holds its speed or coasts, and never brakes",
    "weak_brakes": "A follower has a fraction of its braking",
    "ice": "Every vehicle has little grip, and each its own",
    "runaway": "A follower's throttle sticks open, for a while or for good",
    "latency": "A follower sees its leader up to 2 s late",
    "range_error": "A follower takes its gap to be longer than it is",
    "slow_vehicle": "The platoon comes upon a slow vehicle, which it sees late",
    "pile_up": "The leader brakes very hard, and the run goes on after a contact",
    "jitter": "Every vehicle's acceleration jitters by up to 3 m/s², and nothing else is faulty",
    "queue_end": "The platoon comes upon a slow vehicle, and may brake too little or not at all",
    "growing_waves": "Six vehicles each react about 1 s late, so that the first one's waves grow",
    "close_robots": "Robots with emergency brakes keep 0.2 to 0.8 s of headway; the first stops",
}
APPROACHES = ("slow_vehicle", "queue_end")
TOP_SPEEDS = {"car": 35.0, "truck": 35.0, "robot": 13.0}
"""Before resizing, m/s."""


def draw(family, runs, random):
    """The parameters of each run, (runs, 1), and of each follower, (runs, followers)."""
    followers, duration = (5, 40.0) if family == "growing_waves" else (3, 30.0)

    def each_run(low, high):
        return random.uniform(low, high, (runs, 1))

    def each_follower(low, high):
        return random.uniform(low, high, (runs, followers))

    mix = {"growing_waves": (1, 0, 0), "close_robots": (0, 0, 1)}.get(family, (0.65, 0.1, 0.25))
    profile = random.choice(list(TOP_SPEEDS), runs, p=mix)
    top = np.array([[TOP_SPEEDS[name]] for name in profile])
    slowness = np.array([[PROFILES[name]["reaction_time"] / 0.6] for name in profile])
    controller = random.integers(len(CONTROLLERS), size=(runs, 1))
    human = controller == CONTROLLERS.index("driver")
    hard = family in ("hard_braking", "pile_up")
    p = SimpleNamespace(
        duration=duration,
        profile=profile,
        controller=controller,
        speed=2.5 + (top - 2.5) * each_run(0, 1) ** (0.7 if hard else 1.3),
        sway=each_run(0, 1) ** 2 * (each_run(0, 1) < 0.75),
        period=each_run(6, 18),
        start=each_run(15, 19),
        braking=each_run(3.5, 9.5) if hard else each_run(1, 6.5),
        final=each_run(0.2, 0.8) * (each_run(0, 1) < 0.3),
        time_gap=each_run(0.4, 1.3 if hard else 1.8) * each_follower(0.9, 1.1) + 0.2 * human,
        standstill=each_run(1, 3),
        delay=slowness * (each_run(0.05, 0.45) + human * each_follower(0.1, 0.7)),
        lag=each_run(0.08, 0.4),
        gain=each_run(0.7, 1.6),
        ability=each_follower(4, 8.5),
        trigger=np.where(each_run(0, 1) < 0.7, each_run(1, 3.5), np.inf),
        overreaction=1.15,
        stiffness=1.0,
        faulty=(random.integers(2, size=(runs, 1)) == np.arange(followers))
        & (each_run(0, 1) < 0.6),
        severity=each_run(0, 1),
        lasts=np.where(each_run(0, 1) < 0.6, np.inf, each_run(1, 5)),
    )
    p.onset = p.start + each_run(-2, 0.3)
    if family == "ice":
        grip = each_run(1.3, 3.8)
        p.braking, p.ability = grip * each_run(0.9, 1.15), grip * each_follower(0.7, 1.2)
    elif family == "weak_brakes":
        p.ability = np.where(p.faulty, 1 + 3 * p.severity, p.ability)
    elif family == "runaway":
        p.final = np.where(each_run(0, 1) < 0.8, 1.0, p.final)
    elif family == "slow_vehicle":
        p.faulty = np.arange(followers) == 0
    elif family == "queue_end":
        p.faulty, p.start = (np.arange(followers) == 0) & (p.lasts == np.inf), each_run(5, 16)
        weak = np.maximum(6 * p.severity - 2, 0)
        p.ability = np.where(p.faulty, weak, p.ability)
    elif family == "growing_waves":
        p.speed, p.time_gap = each_run(12, 30), each_run(0.9, 2) * each_follower(0.9, 1.1)
        p.delay, p.gain = each_run(0.6, 1) * each_follower(0.9, 1.1), each_run(0.7, 1.3)
        p.sway, p.period = 1.5 * p.sway**2, each_run(5, 16)
        p.braking, p.ability = each_run(2, 6), each_run(6, 9) * each_follower(0.95, 1.05)
        # Most have a linear law and no emergency brake, and some hold their gap too stiffly.
        p.controller = random.choice([0, 0, 0, 2, 3, 3, 4], (runs, 1))
        p.stiffness, p.trigger = each_run(0.4, 2), np.where(each_run(0, 1) < 0.3, p.trigger, np.inf)
    elif family == "close_robots":
        p.speed, p.time_gap = each_run(2.5, 11), each_run(0.2, 0.8) * each_follower(0.9, 1.1)
        p.delay, p.lag = each_run(0.05, 0.25), each_run(0.05, 0.2)
        p.braking, p.ability = each_run(3, 10), each_run(6, 11) * each_follower(0.9, 1.1)
        p.trigger, p.standstill = each_run(1.5, 5), each_run(0.6, 2)
        # Half of them brake fully once triggered, and the rest only as hard as they must.
        p.overreaction = np.where(each_run(0, 1) < 0.5, 10.0, p.overreaction)
    return p


def command(p, gap, speed, leader_speed, leader_acceleration):
    """The acceleration that each follower asks for."""
    error, opening = gap - p.standstill - p.time_gap * speed, leader_speed - speed
    room, slowing = np.maximum(gap - p.standstill / 2, 0.05), np.maximum(-leader_acceleration, 1e-3)
    need = np.where(
        2 * room * slowing < -opening * leader_speed,
        slowing + opening**2 / (2 * room),
        speed**2 / (2 * room + leader_speed**2 / slowing),
    )
    wanted = p.standstill + np.maximum(speed * (p.time_gap - opening / 4), 0)
    reach = (4 * p.time_gap) ** 2 + leader_speed**2 + 8 * (gap - p.standstill)
    laws = (
        p.gain * (0.23 * p.stiffness * np.minimum(error, 5) + 0.7 * opening),
        p.gain * (0.25 * np.minimum(error, 5) + 0.6 * opening) + 0.9 * leader_acceleration,
        1.5 * p.gain * (1 - (wanted / np.maximum(gap, 0.05)) ** 2),
        p.gain * (0.4 * p.stiffness * np.minimum(error / p.time_gap, 3) + 0.6 * opening),
        2 * p.gain * (np.sqrt(np.maximum(reach, 0)) - 4 * p.time_gap - speed),
        np.clip(0.1 * error + 0.4 * opening, -0.7, 1.5),
    )
    asked = np.choose(p.controller, laws)
    trigger = np.where(p.controller == CONTROLLERS.index("driver"), p.gain, p.trigger)
    return np.where(need > trigger, np.minimum(asked, -p.overreaction * need), asked)


def lead(family, p, time, speed):
    """The acceleration that the first vehicle asks for."""
    if family in APPROACHES:
        return np.zeros_like(speed)
    swing = np.minimum(0.3 * p.speed, p.period / 5) * p.sway
    cruising = np.clip(2 * (p.speed + swing * np.sin(2 * np.pi * time / p.period) - speed), -2, 2)
    if family == "stop_and_go":
        braking = (time + p.start) % (p.period / 1.5) < 0.5 + 2 * p.severity
        return np.where(braking & (time > 3), -0.7 * p.braking, cruising)
    if family == "growing_waves":
        tapping = (time > p.start) & (time < p.start + 1 + 3 * p.severity)
        return np.where(tapping, -p.braking, cruising)
    stopping = np.maximum((p.final * p.speed - speed) / STEP / 4, -p.braking)
    return np.where(time < p.start, cruising, np.where(p.final, stopping, -p.braking))


def simulate(family, p, random):
    """Gaps (steps, runs, followers) and speeds (steps, runs, vehicles)."""
    steps, followers = round(p.duration / STEP), p.ability.shape[1]
    gap, speed = p.standstill + p.time_gap * p.speed, p.speed * np.ones(followers + 1)
    if family in APPROACHES:
        speed[:, :1] *= p.final
        gap[:, :1] = (p.speed - speed[:, :1]) * p.start + p.standstill
    acceleration, asked, wander = np.zeros_like(speed), np.zeros_like(gap), np.zeros_like(gap)
    seen, speeds = np.zeros((steps, 4, *gap.shape)), np.zeros((steps, *speed.shape))
    run, follower = np.indices(gap.shape)
    touched, jitter = np.zeros(gap.shape, dtype=bool), np.zeros_like(speed)
    for step in range(steps):
        time = step * STEP
        seen[step], speeds[step] = (gap, speed[:, 1:], speed[:, :-1], acceleration[:, :-1]), speed
        failed = p.faulty & (time > p.onset)
        delay = p.delay + (family == "latency") * failed * (0.4 + 1.6 * p.severity)
        then = np.maximum(step - np.round(delay / STEP).astype(int), 0)
        view = np.moveaxis(seen[then, :, run, follower], -1, 0)
        if family == "range_error":
            view[0] += failed * (0.4 + p.severity) * (p.standstill + p.time_gap * p.speed)
        wander += -wander * STEP + np.sqrt(2 * STEP) * random.normal(size=gap.shape)
        restless = np.where(p.controller == CONTROLLERS.index("driver"), 0.25, 0.03)
        fresh = np.clip(command(p, *view) + restless * wander * (speed[:, 1:] > 1), -p.ability, 2)
        if family == "distraction":
            fresh = np.where(failed & (time < p.start + 0.7 + 2.8 * p.severity), asked, fresh)
        elif family == "no_braking":
            fresh = np.where(failed, -np.maximum(2 * p.severity - 1, 0), fresh)
        elif family == "runaway":
            fresh = np.where(failed & (time < p.onset + p.lasts), 0.5 + 2 * p.severity, fresh)
        elif family == "slow_vehicle":
            closing = p.speed * (1 - p.final)
            noticed = p.start - (0.3 + 1.5 * p.severity) * (closing / 9 + 1) - 0.4
            fresh = np.where(p.faulty & (time < noticed), 0.0, fresh)
        if family == "queue_end":
            fresh = np.minimum(fresh, np.where(np.arange(followers), np.inf, 0.0))
        asked = fresh
        demand = np.hstack([lead(family, p, time, speed[:, :1]), asked])
        if family == "jitter":
            jitter += -jitter * STEP / 0.3 + np.sqrt(2 * STEP / 0.3) * random.normal(
                size=speed.shape
            )
            demand += (0.5 + 2.5 * p.severity) * jitter * np.minimum(speed / 5, 1)
        acceleration += (demand - acceleration) * -np.expm1(-STEP / p.lag)
        after = np.maximum(speed + acceleration * STEP, 0)
        acceleration[after == 0] = 0.0
        gap = gap - np.diff(speed + after) * STEP / 2
        touched |= gap <= 0
        for pair in range(followers):
            # A follower that has hit its leader stays against it.
            after[:, pair + 1] = np.where(touched[:, pair], after[:, pair], after[:, pair + 1])
        speed = after
    return seen[:, 0], speeds


def write_family(family, folder, runs, random):
    p = draw(family, runs, random)
    gaps, speeds = simulate(family, p, random)
    fronts = np.cumsum(speeds[..., 0] - np.diff(speeds[..., 0], axis=0, prepend=0) / 2, axis=0)
    truth = []
    for run, profile in enumerate(p.profile):
        scale = PROFILES[profile]
        size, noise = scale["braking"] / 6, random.choice([0.4, 1, 1, 1, 1, 2])
        gap, speed = size * gaps[::2, run], size * speeds[::2, run]
        behind = np.cumsum(np.insert(gap + scale["length"], 0, 0, axis=1), axis=1)
        x = random.normal(
            size * STEP * fronts[::2, run, None] - behind, noise * scale["position_noise"]
        )
        speed = random.normal(speed, noise * scale["speed_noise"])
        contacts = write_run(folder, run, gap, x, speed, scale["length"], family == "pile_up")
        truth += [(*contact, CONTROLLERS[p.controller[run, 0]], profile) for contact in contacts]
    write_truth(folder, truth)


def write_run(folder, run, gap, x, speed, length, goes_on=False):
    """Arrays are (ticks, vehicles), and `gap` is the true one. Returns the run's contacts."""
    name, names = f"run_{run:03}", [f"v{index + 1}" for index in range(x.shape[1])]
    contacts = sorted(
        (np.argmax(touching) / 10, follower)
        for touching, follower in zip((gap <= 0).T, names[1:], strict=True)
        if touching.any()
    )
    time = np.repeat(np.arange(len(x)) / 10, len(names))
    columns = {"vehicle": names * len(x), "x": x.ravel(), "y": 0, "speed": speed.ravel()}
    table = pd.DataFrame({"time": time, **columns, "length": length})
    if contacts and not goes_on:
        contacts, table = contacts[:1], table[table.time <= contacts[0][0]]
    folder.mkdir(parents=True, exist_ok=True)
    table.round(4).to_csv(folder / f"{name}.csv", index=False)
    return [(name, follower, time) for time, follower in contacts or [(None, None)]]


def write_truth(folder, rows):
    columns = ["run", "follower", "contact_time", "model", "profile"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "truth.csv", index=False)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--runs", type=int, default=300, help="of each family")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    random = np.random.default_rng(arguments.seed)
    for family in FAMILIES:
        write_family(family, arguments.out / family, arguments.runs, random)


if __name__ == "__main__":
    main()
