"""Refreshing certificates from buffered snapshots, for the certifier node and for replay."""

import json
import math
from collections.abc import Iterator
from itertools import pairwise

from numpy.linalg import LinAlgError

from risk_monitor.barrier.certificate import AgentCertificate, Certificate
from risk_monitor.barrier.fitted.certify import TOO_LITTLE_DATA, Outcome, certify
from risk_monitor.barrier.fitted.encoding import decode, describe, encode_agents, most_agents
from risk_monitor.barrier.fitted.timing import ROUNDING, Timing
from risk_monitor.barrier.fitted.transitions import Buffer, Pair
from risk_monitor.barrier.fitted.wording import summarise
from risk_monitor.barrier.parts import finish
from risk_monitor.errors import InputError
from risk_monitor.records import Snapshot
from risk_monitor.settings import Settings

__all__ = ["Refresher"]

_PAIRS_AT_ONCE = 32
"""Keeps the working arrays small, however long the platoon."""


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
        self._now = self._due = -math.inf

    def update(self, snapshot: Snapshot) -> str | None:
        """Buffer one tick, and return a new certificate as JSON if one was due."""
        if snapshot.time < self._now:
            self._start()
        self._now = snapshot.time
        self._buffer.add(snapshot)
        return self.refresh() if self._now >= self._due - ROUNDING else None

    def refresh(self) -> str:
        """A certificate as JSON, from all that is buffered."""
        self._due = self._now + self._settings.certificate.period
        agents, uncertified = self._certify_pairs()
        filling = not agents and all(r.startswith(TOO_LITTLE_DATA) for r in uncertified.values())
        if self._saved and filling and not self._saved_is_too_old():
            return self._saved
        self._saved = ""
        self.summary = summarise(len(agents), uncertified, "certified")
        whole = bool(agents) and not uncertified
        certificate = Certificate(
            evidence="fitted" if agents else "none",
            reason=self.summary,
            confidence=self._settings.certificate.confidence if agents else None,
            horizon_steps=self._timing.steps,
            any_collision_bound=min(sum(a.gamma for a in agents), 1.0) if whole else None,
            agents=tuple(agents),
            extra=describe(self._settings, self._now, uncertified),
        )
        values = certificate.to_dict() | ({} if math.isfinite(self._now) else {"time": None})
        # Every number is finite, so this needs none of to_json's slow search for infinities.
        return json.dumps(values, allow_nan=False, separators=(",", ":"))

    def take_up(self, certificate: str) -> None:
        """Let an earlier certificate stand while the buffer fills, or raise InputError."""
        contents = finish(decode(certificate, self._settings))
        if not contents.proof:
            raise InputError("certificate: it certifies no pair")
        listed = self._settings.vehicles
        if listed and {*contents.pairs, *contents.uncertified} != set(pairwise(listed)):
            raise InputError("certificate: it was made for other vehicles, or another order")
        self._saved, self._saved_time, self.summary = certificate, contents.time, contents.reason

    def _saved_is_too_old(self) -> bool:
        age = self._now - self._saved_time
        return math.isfinite(age) and not -self._settings.stale_after <= age <= self._timing.max_age

    def _certify_pairs(self) -> tuple[list[AgentCertificate], dict[Pair, str]]:
        pairs = self._buffer.pairs
        count = min(len(pairs), most_agents(self._timing.steps, pairs))
        agents: list[AgentCertificate] = []
        uncertified = dict.fromkeys(pairs[count:], "too many pairs for one certificate")
        for first in range(0, count, _PAIRS_AT_ONCE):
            for rows, outcome in self._outcomes(slice(first, min(first + _PAIRS_AT_ONCE, count))):
                reasons = dict(zip(pairs[rows], outcome.reasons, strict=True))
                uncertified |= {pair: reason for pair, reason in reasons.items() if reason}
                if outcome.proof:
                    good = [pair for pair, reason in reasons.items() if not reason]
                    agents += encode_agents(good, outcome.proof, outcome.states, outcome.bounds)
        return agents, uncertified

    def _outcomes(self, rows: slice) -> Iterator[tuple[slice, Outcome]]:
        """One pair's absurd numbers must cost only its own certificate."""
        buffer, settings = self._buffer, self._settings
        doubt = (1 - settings.certificate.confidence) / len(buffer.pairs)
        try:
            yield rows, certify(buffer.windows(rows), buffer.gap_noise[rows], settings, doubt)
        except (LinAlgError, FloatingPointError):
            if rows.stop - rows.start == 1:
                yield rows, Outcome(["the data are too ill-conditioned to fit a model"])
            else:
                for row in range(rows.start, rows.stop):
                    yield from self._outcomes(slice(row, row + 1))
