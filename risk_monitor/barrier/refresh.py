"""Refreshing certificates from buffered snapshots, for the certifier node and for replay."""

import json
import math
from itertools import compress

import numpy as np

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.fitted.encoding import FORMAT, decode, describe, encode_agents, summarise
from risk_monitor.barrier.fitted.fit import fit
from risk_monitor.barrier.fitted.transitions import (
    ONE,
    ROUNDING,
    Buffer,
    Kinematics,
    Pair,
    Reading,
    Timing,
)
from risk_monitor.errors import InputError
from risk_monitor.records import Snapshot
from risk_monitor.settings import Settings

__all__ = ["Refresher"]

_TOO_LITTLE_DATA = "too little data"
_LARGEST = 1e4
"""No real gap, m, or speed, m/s, is larger. One that is would spoil the sums of a fit."""


class Refresher:
    """Call `update` once a tick. The same snapshots always give the same certificates."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._timing = settings, Timing.of(settings)
        self._saved, self._saved_time = "", math.nan
        self._start()
        self.summary = ""
        """The last certificate's reason."""

    def _start(self) -> None:
        self._buffer = Buffer(self._timing)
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
        total = min(math.fsum(agent.extra["line_bound"] for agent in agents), 1.0)
        # An older state, such as the one before a cut-in, says nothing of the platoon now.
        whole = agents and not uncertified and self._buffer.up_to_date()[self._last.follows].all()
        certificate = Certificate(
            evidence="fitted" if agents else "none",
            reason=self.summary,
            confidence=self._settings.certificate.confidence if agents else None,
            horizon_steps=self._timing.steps,
            any_collision_bound=total if whole else None,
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
        reading, timing = self._last, self._timing
        pairs = list(compress(reading.pairs, reading.follows))
        if not pairs:
            return [], {}
        windows, errors = self._buffer.contents([follower for _, follower in pairs])
        present = np.einsum("psw,psw->ps", windows, windows) + errors < _LARGEST**2
        windows[~present] = 0.0

        needed = f"a model needs {timing.min_steps * timing.step:.3g} s of following"
        enough = present.sum(axis=1) >= timing.min_steps * timing.samples_per_step
        recent = present[:, -timing.held_out :].sum(axis=1) >= timing.held_out / 2
        good = enough & recent
        uncertified = {
            pairs[row]: f"{_TOO_LITTLE_DATA}: {'no recent following' if enough[row] else needed}"
            for row in np.flatnonzero(~good).tolist()
        }
        if not good.any():
            return [], uncertified
        significance = (1 - self._settings.certificate.confidence) / len(pairs)
        model = fit(windows[good], self._settings, significance)
        last = np.flatnonzero(good), -1 - present[good, ::-1].argmax(axis=1)
        states = windows[last] @ Kinematics.of(timing.step).now[:ONE].T
        pairs = list(compress(pairs, good))
        return encode_agents(pairs, model, states, errors[last], self._settings), uncertified
