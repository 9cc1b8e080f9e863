"""Refreshing certificates from buffered snapshots, for the certifier node and for replay."""

import json
import math
from itertools import compress

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.fitted.encoding import FORMAT, decode, describe, encode_agents, summarise
from risk_monitor.barrier.fitted.fit import Buffer, Evidence
from risk_monitor.barrier.fitted.transitions import ROUNDING, Pair, Reading, Timing
from risk_monitor.barrier.stopping import full_braking
from risk_monitor.errors import InputError
from risk_monitor.records import Snapshot
from risk_monitor.settings import Settings

__all__ = ["Refresher"]

_TOO_LITTLE_DATA = "too little data"
_RECENT_STEPS = 5
"""A follower that has not been seen for this many steps is not certified."""


class Refresher:
    """Call `update` once a tick. The same snapshots always give the same certificates."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._timing = settings, Timing.of(settings)
        self._saved, self._saved_time = "", math.nan
        self._start()
        self.summary = ""
        """The last certificate's reason."""

    def _start(self) -> None:
        self._buffer = Buffer(self._timing, self._settings.horizon)
        self._last = Reading(-math.inf, (), np.empty(0, bool), np.empty((0, 3)), np.empty(0))
        self._due = -math.inf

    def update(self, snapshot: Snapshot) -> str | None:
        """Buffer one tick, and return a new certificate as JSON if one was due."""
        return self.add(Reading.of(snapshot, self._settings.horizon))

    def add(self, reading: Reading) -> str | None:
        """As `update`. A time before the last one empties the buffer."""
        if reading.time < self._last.time:
            self._start()
        self._last = reading
        self._buffer.add(reading)
        return self.refresh() if reading.time >= self._due - ROUNDING else None

    def refresh(self) -> str:
        """A certificate as JSON, from all that is buffered."""
        self._due = self._last.time + self._settings.certificate.period
        agents, uncertified = self._certify()
        if self._saved and not agents and not self._saved_is_too_old():
            return self._saved
        self._saved = ""
        self.summary = summarise(len(agents), uncertified, "certified")
        total = math.fsum(agent.extra["line_bound"] for agent in agents)
        # An older state, such as the one before a cut-in, says nothing of the platoon now.
        up_to_date = (self._buffer.seen_at[self._last.follows] == self._last.time).all()
        whole = agents and not uncertified and up_to_date
        certificate = Certificate(
            evidence="fitted" if agents else "none",
            reason=self.summary,
            confidence=self._settings.certificate.confidence if agents else None,
            horizon_steps=self._timing.steps,
            any_collision_bound=total if whole and total < 1 else None,
            agents=tuple(agents),
            extra=describe(self._settings, self._last.time, uncertified),
            format=FORMAT,
        )
        # Every number is finite, so this needs none of to_json's slow search for infinities.
        return json.dumps(certificate.to_dict(), allow_nan=False, separators=(",", ":"))

    def take_up(self, certificate: str) -> None:
        """Let an earlier certificate stand while the buffer fills, or raise InputError."""
        contents = decode(certificate, self._settings)
        if not contents.pairs:
            raise InputError("certificate: it certifies no pair")
        listed = self._settings.vehicles
        named = {name for pair in (*contents.pairs, *contents.uncertified) for name in pair}
        if listed and not named <= set(listed):
            raise InputError("certificate: it was made for other vehicles")
        self._saved, self._saved_time, self.summary = certificate, contents.time, contents.reason

    def _saved_is_too_old(self) -> bool:
        age = self._last.time - self._saved_time
        return math.isfinite(age) and not -self._settings.stale_after <= age <= self._timing.max_age

    def _certify(self) -> tuple[list[AgentCertificate], dict[Pair, str]]:
        reading, timing, settings = self._last, self._timing, self._settings
        if not reading.follows.any():
            return [], {}
        evidence = self._buffer.evidence()
        # The first horizon of following, and the step before it, finish no trial.
        following = (evidence.trials + 1) * settings.horizon + timing.step
        enough = following >= timing.min_steps * timing.step - ROUNDING
        recent = self._buffer.seen_at >= reading.time - _RECENT_STEPS * timing.step
        good = reading.follows & enough & (evidence.trials >= 1) & recent

        needed = f"a certificate needs {timing.min_steps * timing.step:.3g} s of following"
        reasons = np.where(enough & ~recent, "no recent following", needed)
        uncertified = {
            reading.pairs[row]: f"{_TOO_LITTLE_DATA}: {reasons[row]}"
            for row in np.flatnonzero(reading.follows & ~good).tolist()
        }
        pairs = list(compress(reading.pairs, good))
        significance = (1 - settings.certificate.confidence) / (len(pairs) + len(uncertified))
        evidence = Evidence(*(column[good] for column in evidence))
        hardest = full_braking(settings, [leader for leader, _ in pairs])
        return encode_agents(pairs, evidence, significance, hardest, settings), uncertified
