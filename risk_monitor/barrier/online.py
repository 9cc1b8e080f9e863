"""Evaluating the current certificate inside the running monitor. No solver runs here."""

import math
from collections import Counter

import numpy as np

from risk_monitor.barrier.fitted.encoding import Contents, decode
from risk_monitor.barrier.fitted.model import SURPRISE_ALLOWED, SURPRISE_LIMIT, scaling, transposed
from risk_monitor.barrier.fitted.timing import ROUNDING, Timing
from risk_monitor.barrier.fitted.transitions import STATES, WINDOW, Kinematics, Pair, Readings
from risk_monitor.barrier.fitted.wording import summarise
from risk_monitor.barrier.parts import Parts, finish
from risk_monitor.records import Floats, Level, Snapshot, Status
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

# One matrix for each pair maps its window to all that a tick needs. Squared, these rows are:
_STATE = slice(0, 5)
"""Above 1 outside the domain."""
_BARRIER = slice(5, 11)
"""The squares whose sum is the bound."""
_RESIDUALS = slice(11, 14)
_ROWS = 14

_WITHDRAWN = "withdrawn"
_SUSPECTS = ("the gap's change", "the leader's motion", "the follower's response")
_NOTHING = Contents("none", "no certificate has arrived", math.nan, [], None, {})


class BarrierEstimator:
    """Bounds each pair's chance of contact within the horizon, while its model holds."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._timing = settings, Timing.of(settings)
        self._kinematics = Kinematics.of(self._timing.step)
        self._readings = Readings(self._timing.step)
        self.certificate: str | None = None
        """The last one accepted, as JSON."""
        self._contents = _NOTHING
        self._certified = self._matrices = np.empty((0, _ROWS, WINDOW))
        self._squares = np.empty((0, _ROWS))
        self._surprise = np.empty((0, 3))
        self._contradicted_at = self._bounds = np.empty(0)
        """NaN while the model stands."""
        self._now = math.nan
        self._counts: Counter[str] = Counter()

    def accept(self, certificate: str) -> None:
        """Take a certificate as JSON. If it is unusable, raise InputError and keep the last."""
        finish(self.accept_in_parts(certificate))

    def accept_in_parts(self, certificate: str) -> Parts[None]:
        """`accept`, a few milliseconds at a time. Ticks use the last one until the final part."""
        if certificate == self.certificate:
            return
        contents = yield from decode(certificate, self._settings)
        self._certified = self._compile(contents)
        self.certificate, self._contents = certificate, contents
        self._counts["certificates"] += 1
        self._place_matrices()
        # Only a certificate that has seen the contradicting step can overrule it.
        overruled = self._contradicted_at + self._timing.step <= contents.time + ROUNDING
        self._contradicted_at[overruled], self._surprise[overruled] = np.nan, 0.0
        self._squares[:] = np.nan

    def update(self, snapshot: Snapshot) -> Floats:
        """(pairs,) The bound from the present state, or NaN: `reasons` says why."""
        if rows := self._readings.arrange(snapshot):
            self._rearrange(rows)
        self._readings.add(snapshot)
        elapsed, self._now = snapshot.time - self._now, snapshot.time
        if not self._contents.proof or self._expiry():
            self._bounds = np.full(len(snapshot.gap), np.nan)
            return self._bounds
        squares = self._squares = (self._matrices @ self._readings.window()[..., None])[..., 0] ** 2
        self._test_model(squares[:, _RESIDUALS], elapsed)
        valid = (squares[:, _STATE].max(axis=1) <= 1) & np.isnan(self._contradicted_at)
        self._bounds = np.where(valid, np.minimum(squares[:, _BARRIER].sum(axis=1), 1.0), np.nan)
        return self._bounds

    def reasons(self) -> dict[Pair, str]:
        """Why each (leader, follower) had no bound at the last tick."""
        pairs, certified = self._readings.pairs, set(self._contents.pairs)
        return {
            pairs[row]: self._reason(row) if pairs[row] in certified else self._absence(pairs[row])
            for row in np.flatnonzero(np.isnan(self._bounds)).tolist()
        }

    def status(self) -> Status:
        reasons = self.reasons()
        bounded = len(self._bounds) - len(reasons)
        values: dict[str, float | int | str] = {
            "evidence": self._contents.evidence,
            "pairs_with_bound": bounded,
            "certificates": self._counts["certificates"],
            "contradictions": self._counts["contradictions"],
        }
        if math.isfinite(age := self._now - self._contents.time):
            values["age"] = age
        if bounded:
            values["largest_bound"] = float(np.nanmax(self._bounds))
        withdrawn = any(reason.startswith(_WITHDRAWN) for reason in reasons.values())
        message = summarise(bounded, reasons, "bounded")
        return Status("certificate", Level.WARNING if withdrawn else Level.OK, message, values)

    def _compile(self, contents: Contents) -> Floats:
        if not contents.proof:
            return np.empty((0, _ROWS, WINDOW))
        model = contents.proof.model
        z = scaling(self._kinematics.now, model.center, model.scale)
        root = transposed(np.linalg.cholesky(contents.proof.barrier))
        return np.concatenate((z[:, :5], root @ z, model.residuals(self._kinematics)), axis=1)

    def _place_matrices(self) -> None:
        rows = RowMap(self._contents.pairs, self._readings.pairs)
        self._matrices = rows.carry(self._certified, np.nan)

    def _rearrange(self, rows: RowMap) -> None:
        self._squares = rows.carry(self._squares, np.nan)
        self._surprise = rows.carry(self._surprise, 0.0)
        self._contradicted_at = rows.carry(self._contradicted_at, np.nan)
        self._place_matrices()

    def _test_model(self, squared_residuals: Floats, elapsed: float) -> None:
        step, surprise = self._timing.step, self._surprise
        share = elapsed / step if 0 <= elapsed < step else 1.0
        excess = (squared_residuals - SURPRISE_ALLOWED) * share
        standing = np.isnan(self._contradicted_at)
        # A contradicted pair's sums stay as they were, to name the cause.
        np.add(surprise, excess, out=surprise, where=(excess == excess) & standing[:, None])
        np.maximum(surprise, 0.0, out=surprise)
        failed = standing & (surprise.max(axis=1) > SURPRISE_LIMIT)
        if count := np.count_nonzero(failed):
            self._contradicted_at[failed] = self._now
            self._counts["contradictions"] += int(count)

    def _expiry(self) -> str:
        age = self._now - self._contents.time
        if age > self._timing.max_age:
            return f"the certificate is too old (over {self._timing.max_age:g} s)"
        if age < -self._settings.stale_after:
            return "the certificate is dated in the future: give both nodes the same clock"
        return ""

    def _absence(self, pair: Pair) -> str:
        contents = self._contents
        usual = "the certificate does not cover this pair" if contents.proof else contents.reason
        return contents.uncertified.get(pair, usual)

    def _reason(self, row: int) -> str:
        state = self._squares[row, _STATE]
        if expiry := self._expiry():
            return f"{_WITHDRAWN}: {expiry}"
        if state.max() > 1:
            return f"{_WITHDRAWN}: {STATES[state.argmax()]} has left the certified domain"
        if not math.isnan(self._contradicted_at[row]):
            suspect = _SUSPECTS[self._surprise[row].argmax()]
            return f"{_WITHDRAWN}: new transitions contradict the model, in {suspect}"
        return "waiting for two steps of following"
