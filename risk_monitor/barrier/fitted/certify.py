"""From buffered windows to each pair's proof, or to the reason why it has none."""

from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.fit import fit
from risk_monitor.barrier.fitted.model import SURPRISE_LIMIT, Model, scaling, surprise, transposed
from risk_monitor.barrier.fitted.proof import Proof, construct, holds
from risk_monitor.barrier.fitted.timing import Timing
from risk_monitor.barrier.fitted.transitions import Kinematics
from risk_monitor.records import Flags, Floats
from risk_monitor.settings import Settings

TOO_LITTLE_DATA = "too little data"
_HELD_OUT_STEPS = 10
_TYPICAL_STEPS = 30
_GAP_SIGMAS = 3.0


class Outcome(NamedTuple):
    reasons: list[str]
    """For each pair; empty for one that is certified."""
    proof: Proof | None = None
    """Like the rest, for the certified pairs alone."""
    states: Floats = np.empty((0, 5))
    """The last buffered state."""
    bounds: Floats = np.empty(0)
    """From that state."""


def certify(windows: Floats, gap_noise: Floats, settings: Settings, doubt: float) -> Outcome:
    """`windows` is (pairs, slots, WINDOW); `doubt` is 1 - confidence, for one pair.

    Raises LinAlgError or FloatingPointError if any pair's numbers are beyond floating point.
    """
    with np.errstate(all="raise", under="ignore"):
        return _Attempt(windows, gap_noise, settings, doubt).run()


class _Attempt:
    """Each stage drops the pairs that fail it, so that the next works on sound numbers."""

    def __init__(
        self, windows: Floats, gap_noise: Floats, settings: Settings, doubt: float
    ) -> None:
        self._settings, self._doubt, self._timing = settings, doubt, Timing.of(settings)
        self._kinematics = Kinematics.of(self._timing.step)
        present = np.isfinite(windows).all(axis=2, keepdims=True)
        self._windows, self._gap_noise = np.where(present, windows, 0.0), gap_noise
        self._rows = np.arange(len(windows))
        self._reasons = [""] * len(windows)
        self._held_out = self._slots(min(_HELD_OUT_STEPS, self._timing.min_steps / 4))

    def run(self) -> Outcome:
        for stage in (self._need_data, self._need_excitation, self._need_room, self._need_model):
            stage()
            if not len(self._rows):
                return Outcome(self._reasons)
        return self._prove()

    def _need_data(self) -> None:
        timing, present = self._timing, self._windows[..., -1]
        needed = f"needs {timing.min_steps * timing.step:.3g} s of following"
        enough = present.sum(axis=1) >= self._slots(timing.min_steps)
        self._keep(enough, f"{TOO_LITTLE_DATA}: a model {needed}")
        fresh = self._windows[:, -self._held_out :, -1].sum(axis=1) >= self._held_out / 2
        self._keep(fresh, f"{TOO_LITTLE_DATA}: no recent following to check a model on")

    def _need_excitation(self) -> None:
        moments = _moments(self._windows)
        covariance = moments - moments[:, :, -1:] * moments[:, -1:]
        variance = np.diagonal(covariance, axis1=1, axis2=2)[:, :3]
        lasting = np.diagonal(covariance, offset=3, axis1=1, axis2=2)[:, :3]
        # At twice the noise's variance, the motion is as strong as the noise.
        moved = variance[:, 0] > 2 * self._gap_noise**2
        # The speeds' noise is not known here, but unlike motion it does not last a step.
        least = np.maximum(variance / 2, (self._settings.speed_noise / 5) ** 2)
        moved |= (lasting > least)[:, 1:].any(axis=1)
        self._keep(moved, "too little excitation: gap and speeds vary no more than their noise")

    def _need_room(self) -> None:
        self._keep(
            self._center()[:, 0] > self._least_gap() * 1.01,
            "the gap is too small to rule out contact between two steps: raise certificate.steps",
        )

    def _need_model(self) -> None:
        model = self._fit(self._windows[:, : -self._held_out])
        held_out = self._windows[:, -self._held_out :]
        residuals = held_out @ transposed(model.residuals(self._kinematics))
        agrees = surprise(residuals, self._timing.samples_per_step).max(axis=1) <= SURPRISE_LIMIT
        self._keep(agrees, "held-out transitions contradict the model")

    def _prove(self) -> Outcome:
        model = self._fit(self._windows)
        to_z = scaling(self._kinematics.now, model.center, model.scale)
        typical = to_z @ self._recent_moments() @ transposed(to_z)
        last = self._windows[:, ::-1, -1].argmax(axis=1)
        window = self._windows[np.arange(len(last)), -1 - last]
        z = (to_z @ window[..., None])[..., 0]

        def prove(model: Model) -> tuple[Proof, Floats]:
            proof = construct(model, self._kinematics, self._timing.steps, typical)
            return proof, np.einsum("pi,pij,pj->p", z, proof.barrier, z)

        proof, bounds = prove(model)
        useful, verified = bounds < 1, holds(proof, self._kinematics)
        self._blame(~verified, "the barrier failed its verification")
        if not useful.all():
            self._blame(~useful, "no barrier bounds the risk below 1 from the present state")
            _, if_exact = prove(model._replace(errors=0 * model.errors))
            self._blame(
                ~useful & (if_exact < 1),
                "too little excitation: the fit's error leaves no bound below 1",
            )
        good = useful & verified
        states = window[good] @ self._kinematics.now.T
        return Outcome(self._reasons, proof.select(good), states, bounds[good])

    def _fit(self, windows: Floats) -> Model:
        center, braking = self._center(), self._settings.braking
        room = center[:, 0] - self._least_gap()
        scale = np.full_like(center, braking)
        # The closing speed that full braking can still take out, and the speed it takes off.
        scale[:, 0], scale[:, 1] = room, np.sqrt(2 * braking * room)
        scale[:, 2] = braking * max(self._settings.horizon, 5 * self._settings.reaction_time)
        return fit(windows, center, scale, self._settings, self._doubt)

    def _center(self) -> Floats:
        """Steady following at the recent gap and speed."""
        center: Floats = self._recent_moments()[:, -1] @ self._kinematics.now.T * [1, 0, 1, 0, 0]
        return center

    def _least_gap(self) -> Floats:
        """Between two steps a gap dips by at most a step^2 / 8, with a twice the full braking."""
        return self._settings.braking * self._timing.step**2 / 4 + _GAP_SIGMAS * self._gap_noise

    def _recent_moments(self) -> Floats:
        return _moments(self._windows[:, -self._slots(_TYPICAL_STEPS) :])

    def _slots(self, steps: float) -> int:
        return round(steps * self._timing.samples_per_step)

    def _keep(self, passed: Flags, reason: str) -> None:
        if not passed.all():
            self._blame(~passed, reason)
            self._rows, self._windows = self._rows[passed], self._windows[passed]
            self._gap_noise = self._gap_noise[passed]

    def _blame(self, failed: Flags, reason: str) -> None:
        for row in self._rows[failed].tolist():
            self._reasons[row] = reason


def _moments(windows: Floats) -> Floats:
    """The mean of window times window; its last row is the mean window."""
    sums = transposed(windows) @ windows
    return sums / sums[:, -1:, -1:]
