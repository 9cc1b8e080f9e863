"""Refuting a follower's stated braking and reaction time by what it does in an emergency.

Gentle or late braking with room to spare is a choice, and refutes nothing.

An emergency lasts while a follower needs at least half its `braking` to avoid contact, if its
leader keeps braking as it does. Only the time in an emergency counts, and only while the follower
brakes less than it needs.

- `reaction_time` is refuted if the follower has lost less speed than if it had begun its present
  braking in time. The margin then uses the delay that explains its speed.
- `braking` is refuted if it is braking, but no harder for 1.5 reaction times. The margin then uses
  that braking, until the follower is seen to brake harder.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.transitions import Timing
from risk_monitor.records import Floats, Snapshot
from risk_monitor.settings import Settings

EMERGENCY = 1 / 2
"""A required deceleration of this share of the stated braking is an emergency."""
ONSET = 1 / 6
"""Deceleration under this share of the stated braking is coasting."""
PLATEAU = 1.5
"""Braking that has not grown for this many reaction times is all that the follower has."""
TOLERANCE = 1.15
"""Values within this factor of each other count as equal, as tracking is not exact."""


class Seen(NamedTuple):
    """A braking (m/s²) or a reaction time (s), and when it was seen."""

    value: float
    time: float


class _Emergency:
    """One follower's response, from the tick at which it needed to brake hard."""

    def __init__(self, time: float, speed: float, reaction_time: float) -> None:
        self._start, self._start_speed, self._span = time, speed, reaction_time
        self._speeds = deque([(time, speed)])
        self.peak = 0.0
        """The hardest mean deceleration over a reaction time, m/s²."""
        self._plateau_peak, self._plateau_start = 0.0, (time, speed)

    def add(self, time: float, speed: float, falls_short: bool) -> None:
        while len(self._speeds) > 1 and time - self._speeds[1][0] >= self._span:
            self._speeds.popleft()
        then, earlier_speed = self._speeds[0]
        self._speeds.append((time, speed))
        self.peak = max(self.peak, (earlier_speed - speed) / max(time - then, self._span))
        if not falls_short or self.peak > TOLERANCE * self._plateau_peak:
            self._plateau_peak, self._plateau_start = self.peak, (time, speed)

    def delay(self, deceleration: float) -> float:
        """The reaction time, s, after which steady `deceleration` would give the present speed."""
        time, speed = self._speeds[-1]
        return time - self._start - max(self._start_speed - speed, 0.0) / deceleration

    def plateau(self) -> float:
        """The mean deceleration since it stopped growing, m/s²; 0 if that was only just now."""
        (time, speed), (then, earlier_speed) = self._speeds[-1], self._plateau_start
        if time - then < PLATEAU * self._span:
            return 0.0
        # The peak alone would count noise as braking.
        return max((earlier_speed - speed) / (time - then), self.peak / TOLERANCE)


class Refutations:
    """The followers that did worse than stated within `certificate.buffer`, by name."""

    def __init__(self, settings: Settings) -> None:
        timing = Timing.of(settings)
        self._memory, self._least_gap = timing.buffer_steps * timing.step, settings.margin
        self._emergencies: dict[tuple[str, str], _Emergency] = {}
        self.braking: dict[str, Seen] = {}
        self.reaction_time: dict[str, Seen] = {}

    def update(self, snapshot: Snapshot, reaction_time: Floats, braking: Floats) -> bool:
        """Judge one tick by each pair's stated values. Returns whether a finding may differ."""
        # A cheap bound on the required deceleration picks the pairs to look at.
        gap = np.maximum(snapshot.gap, 1e-6)
        upper_bound = np.maximum(snapshot.closing_speed, 0.0) ** 2 / (gap + gap)
        upper_bound -= np.minimum(snapshot.pair_acceleration[0], 0.0)
        earlier, self._emergencies = self._emergencies, {}
        for row in (upper_bound >= EMERGENCY * braking).nonzero()[0].tolist():
            # An impact is no braking.
            if snapshot.usable[row] and gap[row] > self._least_gap:
                self._judge(snapshot, row, earlier, float(reaction_time[row]), float(braking[row]))
        changed = bool(self.braking) and self._credit_braking(snapshot, braking)
        for seen in filter(None, (self.braking, self.reaction_time)):
            for name in [name for name in seen if snapshot.time - seen[name].time > self._memory]:
                del seen[name]
                changed = True
        return changed or bool(self._emergencies)

    def _judge(
        self,
        snapshot: Snapshot,
        row: int,
        earlier: dict[tuple[str, str], _Emergency],
        reaction_time: float,
        braking: float,
    ) -> None:
        leader_speed, speed = snapshot.pair_speed[:, row].tolist()
        leader_braking, deceleration = (-snapshot.pair_acceleration[:, row]).tolist()
        gap, now, pair = float(snapshot.gap[row]), snapshot.time, snapshot.topology.pairs[row]
        required = required_deceleration(gap, leader_speed, leader_braking, speed)
        if required < EMERGENCY * braking:
            return
        emergency = earlier.get(pair) or _Emergency(now, speed, reaction_time)
        self._emergencies[pair], name = emergency, pair[1]
        falls_short = required > TOLERANCE * deceleration
        emergency.add(now, speed, falls_short)

        delay = emergency.delay(max(emergency.peak, deceleration, ONSET * braking))
        worst = self.reaction_time.get(name, Seen(TOLERANCE * reaction_time, now)).value
        if falls_short and delay > worst:
            self.reaction_time[name] = Seen(delay, now)

        if ONSET * braking <= (plateau := emergency.plateau()) < braking / TOLERANCE:
            self.braking[name] = Seen(plateau, now)

    def _credit_braking(self, snapshot: Snapshot, stated: Floats) -> bool:
        """Harder braking corrects a finding, in an emergency or not. Returns whether it did."""
        topology, corrected = snapshot.topology, False
        shown = -snapshot.pair_acceleration[1] - 2 * snapshot.acceleration_std[topology.follower]
        clear = snapshot.usable & (snapshot.gap > self._least_gap)
        for row in np.flatnonzero(clear & (shown > ONSET * stated)).tolist():
            _, name = topology.pairs[row]
            if name in self.braking and shown[row] > TOLERANCE * self.braking[name].value:
                self.braking[name], corrected = Seen(float(shown[row]), snapshot.time), True
        return corrected


def required_deceleration(
    gap: float, leader_speed: float, leader_braking: float, speed: float
) -> float:
    """The least that avoids contact, m/s², if the leader keeps braking until it stands."""
    leader_speed, leader_braking = max(leader_speed, 0.0), max(leader_braking, 1e-9)
    closing, leader_stops_after = speed - leader_speed, leader_speed / leader_braking
    if 2 * gap < closing * leader_stops_after:
        return leader_braking + closing**2 / (2 * gap)
    return max(speed, 0.0) ** 2 / (2 * gap + leader_speed * leader_stops_after)
