"""Evaluating the current certificate inside the running monitor. No solver runs here.

`certified_braking` is the hardest braking, up to `leader_braking`, whose bound is
`certificate.risk`. It is never under `certificate.least_braking` or the leader's present braking:
the bound rises instead.

A bound is withdrawn when new transitions contradict its model: when Page's cumulative sum of
(e / noise)² - 2 passes 12, with e a residual of the model.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.encoding import Contents, braking_range, decode, summarise
from risk_monitor.barrier.fitted.model import residuals
from risk_monitor.barrier.fitted.proof import contact_bound, hardest_braking, margin
from risk_monitor.barrier.fitted.transitions import (
    ROUNDING,
    History,
    Kinematics,
    Pair,
    Reading,
    Timing,
)
from risk_monitor.records import Estimates, Floats, Level, Snapshot, Status, Topology
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

# Page's cumulative sum test. Under the model, (residual / noise)² has a mean of at most 1.
CUSUM_DRIFT = 2.0
"""What each step may add without counting against the model."""
CUSUM_LIMIT = 12.0
"""The sum of the excess, over steps, that contradicts the model."""

WEAKEST_BOUND = 0.1
"""A larger bound leaves under three reserves of margin, which a poor fit alone can use up."""

_PART = 0.002
"""How long `accept_in_parts` waits before it yields, s."""
_WITHDRAWN = "withdrawn"
_SUSPECTS = ("the follower's response", "the gap's change")
_NOTHING = Contents("none", "no certificate has arrived", math.nan, [], {})


class BarrierEstimate(NamedTuple):
    """Each is (pairs,), and NaN where nothing is certified."""

    braking: Floats
    """m/s². While the leader brakes no harder than this..."""
    bound: Floats
    """...the chance of contact within the horizon is at most this."""


class _Terms(NamedTuple):
    """What a tick needs of each follower's proof."""

    rows: Floats
    """(4 + pieces, WINDOW) Maps a window to its residuals, over their noise, and to the pieces."""
    slopes: Floats
    reserve: Floats


class BarrierEstimator:
    """Gives each pair's certified braking and bound, while its follower keeps to its model."""

    name = "certificate"

    def __init__(self, settings: Settings) -> None:
        self._settings, self._timing = settings, Timing.of(settings)
        self._least, self._most = braking_range(settings)
        self._weakest = max(WEAKEST_BOUND, (1 + 1e-9) * settings.certificate.risk)
        self._history, self._topology = History(self._timing.step), Topology.line(())
        self.certificate: str | None = None
        """The last one accepted, as JSON."""
        self._contents = _NOTHING
        self._certified = self._terms = self._compile(_NOTHING)
        """By agent, and by pair."""
        self._cusum = np.empty((0, len(_SUSPECTS)))
        self._contradicted_at = np.empty(0)
        """NaN while the model stands."""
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
        self._history.add(reading)
        elapsed, self._now = snapshot.time - self._now, snapshot.time
        if not self._contents.proof or self._expiry():
            self._tried = np.full(len(snapshot.gap), np.nan)
            self._estimate = BarrierEstimate(self._tried, self._tried)
            return self._estimate

        rows, slopes, reserve = self._terms
        values = (rows @ self._history.window()[..., None])[..., 0]
        self._test_models(residuals(values[:, :4])[:, : len(_SUSPECTS)], elapsed)
        gaps, reserve = values[:, 4:], reserve + reading.error
        hardest = hardest_braking(gaps, slopes, reserve, self._settings.certificate.risk)
        # A statement about less braking than the leader's present one would be of no use.
        least = np.maximum(-snapshot.pair_acceleration[0], self._least)
        braking = self._tried = np.maximum(np.minimum(hardest, self._most), least)
        bound = contact_bound(margin(gaps, slopes, braking), reserve)
        proved = (bound <= self._weakest) & np.isnan(self._contradicted_at)
        self._estimate = BarrierEstimate(*np.where(proved, (braking, bound), np.nan))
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
        withdrawn = any(reason.startswith(_WITHDRAWN) for reason in reasons.values())
        message = summarise(bounded, reasons, "bounded")
        return Status("certificate", Level.WARNING if withdrawn else Level.OK, message, values)

    def _install(self, certificate: str, contents: Contents) -> None:
        self._certified = self._compile(contents)
        self.certificate, self._contents = certificate, contents
        self._counts["certificates"] += 1
        self._place_terms()
        # Only a certificate that has seen the contradicting step can overrule it.
        overruled = self._contradicted_at + self._timing.step <= contents.time + ROUNDING
        self._contradicted_at[overruled], self._cusum[overruled] = np.nan, 0.0

    def _compile(self, contents: Contents) -> _Terms:
        if not contents.proof:
            count = len(contents.pairs)
            return _Terms(*(np.full(count, np.nan) for _ in _Terms._fields))
        (model, barrier), kinematics = contents.proof, Kinematics.of(self._timing.step)
        scaled = model.residual_rows(kinematics) / model.noise[:, [0, 0, 1, 2], None]
        return _Terms(
            np.hstack((scaled, barrier.pieces @ kinematics.now)), barrier.slopes, barrier.reserve
        )

    def _place_terms(self) -> None:
        rows = _by_follower(self._contents.pairs, self._topology.pairs)
        self._terms = _Terms(*(rows.carry(array, np.nan) for array in self._certified))

    def _arrange(self, topology: Topology) -> None:
        rows = _by_follower(self._topology.pairs, topology.pairs)
        self._cusum = rows.carry(self._cusum, 0.0)
        self._contradicted_at = rows.carry(self._contradicted_at, np.nan)
        self._topology = topology
        self._place_terms()

    def _test_models(self, scaled_residuals: Floats, elapsed: float) -> None:
        step, cusum = self._timing.step, self._cusum
        share = elapsed / step if 0 <= elapsed < step else 1.0
        grown = np.maximum(cusum + (scaled_residuals**2 - CUSUM_DRIFT) * share, 0.0)
        np.copyto(cusum, grown, where=~np.isnan(grown))
        if cusum.max(initial=0.0) > CUSUM_LIMIT:
            failed = (cusum.max(axis=1) > CUSUM_LIMIT) & np.isnan(self._contradicted_at)
            self._contradicted_at[failed] = self._now
            self._counts["contradictions"] += int(np.count_nonzero(failed))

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
        if math.isnan(self._terms.reserve[row]):
            usual = "the certificate does not cover it" if contents.proof else contents.reason
            return contents.uncertified.get(self._topology.pairs[row], usual)
        if expiry := self._expiry():
            return f"{_WITHDRAWN}: {expiry}"
        if not math.isnan(self._contradicted_at[row]):
            suspect = _SUSPECTS[self._cusum[row].argmax()]
            return f"{_WITHDRAWN}: new transitions contradict the model, in {suspect}"
        if math.isnan(self._tried[row]):
            return "waiting for two steps of following"
        if self._tried[row] > self._least:
            return f"{_WITHDRAWN}: the leader brakes harder than can be certified"
        return f"the gap is too short to certify a braking of {self._least:.2g} m/s²"


def _by_follower(old: Sequence[Pair], new: Sequence[Pair]) -> RowMap:
    return RowMap([follower for _, follower in old], [follower for _, follower in new])
