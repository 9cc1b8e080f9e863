"""Evaluating the current certificate inside the running monitor. No solver runs here.

`certified_braking` is the hardest braking, up to `leader_braking`, whose bound is
`certificate.risk`. It is never under `certificate.least_braking` or the leader's present braking:
the bound rises instead. The bound is higher too while the certificate rests on few trials.

An overrun larger than any that the certificate has seen raises the follower's limit at once, as the
next certificate will. If it is far larger, the bound is withdrawn until a certificate has seen it.
"""

import math
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.encoding import (
    ASSUMPTIONS,
    Contents,
    OverrunLimits,
    braking_range,
    decode,
    summarise,
)
from risk_monitor.barrier.fitted.proof import Barrier
from risk_monitor.barrier.fitted.transitions import ROUNDING, Pair, Reading, Timing, by_follower
from risk_monitor.barrier.fitted.trials import Trials
from risk_monitor.records import Estimates, Flags, Floats, Level, Snapshot, Status, Topology
from risk_monitor.settings import Settings

WEAKEST_BARRIER = 0.1
"""A larger value leaves under 1.8 reserves of margin, too few to absorb a limit that is low."""

CONTRADICTION = 2.0
"""An overrun of this many times the limit withdraws the bound."""

_PART = 0.002
"""How long `accept_in_parts` waits before it yields, s."""
_WITHDRAWN = "withdrawn"
_NOTHING = Contents("none", "no certificate has arrived", math.nan, [], {})


class BarrierEstimate(NamedTuple):
    """Each is (pairs,), and NaN where nothing is certified."""

    braking: Floats
    """m/s². While the leader brakes no harder than this..."""
    bound: Floats
    """...the chance of contact within the horizon is at most this."""


class BarrierEstimator:
    """Gives each pair's certified braking and bound, while its follower keeps to its limit."""

    name = "certificate"

    def __init__(self, settings: Settings) -> None:
        self._settings, self._timing = settings, Timing.of(settings)
        self._least, self._most = braking_range(settings)
        self._weakest = max(WEAKEST_BARRIER, (1 + 1e-9) * settings.certificate.risk)
        self._trials, self._topology = Trials(self._timing, settings.horizon), Topology.line(())
        self.certificate: str | None = None
        """The last one accepted, as JSON."""
        self._contents = _NOTHING
        self._limits = OverrunLimits(*np.empty((3, 0)))
        """The certificate's, for each present pair; NaN for one that it does not cover."""
        self._worst, self._worst_time = np.empty(0), np.empty(0)
        """Each follower's largest overrun that the certificate has not seen, m, and when it was."""
        self._estimate = BarrierEstimate(np.empty(0), np.empty(0))
        self._tried = np.empty(0)
        """The braking for which each bound was sought."""
        self._now = math.nan
        self._counts: Counter[str] = Counter()

    def accept(self, certificate: str) -> None:
        """Take a certificate as JSON. If it is unusable, raise InputError and keep the last."""
        if certificate != self.certificate:
            self._install(certificate, decode(certificate, self._settings))

    def accept_in_parts(self, certificate: str) -> Iterator[None]:
        """`accept`, yielding every few milliseconds while a thread reads and verifies it."""
        if certificate == self.certificate:
            return
        worker = ThreadPoolExecutor(1)
        contents = worker.submit(decode, certificate, self._settings)
        worker.shutdown(wait=False)
        while wait([contents], _PART).not_done:
            yield
        self._install(certificate, contents.result())

    def estimate(self, found: Estimates) -> None:
        """Adds each pair's certified braking and its bound."""
        certified = self.update(found.snapshot)
        found.columns.update(barrier_bound=certified.bound, certified_braking=certified.braking)

    def update(self, snapshot: Snapshot) -> BarrierEstimate:
        """From the present state. `reasons` says why a pair has no values."""
        if snapshot.topology is not self._topology:
            self._arrange(snapshot.topology)
        reading = Reading.of(snapshot, self._settings.horizon)
        self._now = snapshot.time
        if outcome := self._trials.add(reading):
            self._note(outcome.overrun)
        if self._contents.limits is None or self._expiry():
            self._tried = np.full(len(snapshot.gap), np.nan)
            self._estimate = BarrierEstimate(self._tried, self._tried)
            return self._estimate

        settings, limits, states = self._settings, self._limits, self._trials.states
        limit = np.maximum(limits.limit, limits.allowance * self._worst)
        barrier = Barrier.of(states, limit, limits.trials, reading.error, settings.horizon)
        hardest = barrier.hardest_braking(settings.certificate.risk)
        # A statement about less braking than the leader's present one would be of no use.
        least = np.maximum(-snapshot.pair_acceleration[0], self._least)
        braking = self._tried = np.maximum(np.minimum(hardest, self._most), least)
        proved = (barrier.value(braking) <= self._weakest) & ~self._contradicts(self._worst)
        stated = np.where(proved, (braking, barrier.bound(braking)), np.nan)
        self._estimate = BarrierEstimate(*stated)
        return self._estimate

    def reasons(self) -> dict[Pair, str]:
        """Why each (leader, follower) had no bound at the last tick."""
        pairs, missing = self._topology.pairs, np.isnan(self._estimate.bound)
        return {pairs[row]: self._reason(row) for row in np.flatnonzero(missing).tolist()}

    def status(self) -> Status:
        """How many pairs have a bound, and why the others have none."""
        following = dict(zip(self._topology.pairs, self._topology.follows.tolist(), strict=True))
        reasons = {pair: reason for pair, reason in self.reasons().items() if following[pair]}
        braking, bound = self._estimate
        bounded = int(np.count_nonzero(np.isfinite(bound)))
        values: dict[str, float | int | str] = {
            "evidence": self._contents.evidence,
            "pairs_with_bound": bounded,
            "certificates": self._counts["certificates"],
            "contradictions": self._counts["contradictions"],
        }
        if math.isfinite(age := self._now - self._contents.time):
            values["age"] = age
        if bounded:
            values["largest_bound"] = float(np.nanmax(bound))
            values["least_certified_braking"] = float(np.nanmin(braking))
            values["assumptions"] = "; ".join(ASSUMPTIONS)
        withdrawn = any(reason.startswith(_WITHDRAWN) for reason in reasons.values())
        message = summarise(bounded, reasons, "bounded")
        return Status("certificate", Level.WARNING if withdrawn else Level.OK, message, values)

    def _install(self, certificate: str, contents: Contents) -> None:
        self.certificate, self._contents = certificate, contents
        self._counts["certificates"] += 1
        self._place_limits()
        self._worst[self._worst_time <= contents.time + ROUNDING] = 0.0

    def _place_limits(self) -> None:
        contents, pairs = self._contents, self._topology.pairs
        if contents.limits is None:
            self._limits = OverrunLimits(*np.full((3, len(pairs)), np.nan))
        else:
            rows = by_follower(contents.pairs, pairs)
            self._limits = OverrunLimits(*(rows.carry(each, np.nan) for each in contents.limits))

    def _arrange(self, topology: Topology) -> None:
        rows = by_follower(self._topology.pairs, topology.pairs)
        self._worst = rows.carry(self._worst, 0.0)
        self._worst_time = rows.carry(self._worst_time, np.nan)
        self._topology = topology
        self._place_limits()

    def _note(self, overrun: Floats) -> None:
        contradicted = self._contradicts(overrun) & ~self._contradicts(self._worst)
        self._counts["contradictions"] += int(np.count_nonzero(contradicted))
        worse = overrun > self._worst
        self._worst[worse], self._worst_time[worse] = overrun[worse], self._now

    def _contradicts(self, overrun: Floats) -> Flags:
        return overrun > CONTRADICTION * self._limits.limit

    def _expiry(self) -> str:
        age = self._now - self._contents.time
        if age > self._timing.max_age:
            return f"the certificate is too old (over {self._timing.max_age:g} s)"
        if age < -self._settings.stale_after:
            return "the certificate is dated in the future: give both nodes the same clock"
        return ""

    def _reason(self, row: int) -> str:
        contents = self._contents
        if not self._topology.follows[row]:
            return "it follows nobody"
        if math.isnan(self._limits.limit[row]):
            live = contents.limits is not None
            usual = "the certificate does not cover it" if live else contents.reason
            return contents.uncertified.get(self._topology.pairs[row], usual)
        if expiry := self._expiry():
            return f"{_WITHDRAWN}: {expiry}"
        if self._contradicts(self._worst)[row]:
            return f"{_WITHDRAWN}: a new overrun contradicts the certificate"
        if math.isnan(self._tried[row]):
            return "waiting for one step of following"
        if self._tried[row] > self._least:
            return f"{_WITHDRAWN}: the leader brakes harder than can be certified"
        too_short = f"the gap is too short to certify a braking of {self._least:.2g} m/s²"
        if self._limits.limit[row] > self._least * self._settings.horizon**2 / 2:
            return f"{too_short}, after a large overrun"
        return too_short
