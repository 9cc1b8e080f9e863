"""One vehicle's reported positions: what the checks know of them, and what the filter is given.

Beside its white noise, a localiser's position steps. A step moves the track and leaves its speed
alone. But a run of steps in one direction is motion that the filter has missed.
"""

from math import exp, inf, isnan, nan, sqrt
from typing import TYPE_CHECKING

from risk_monitor.records import GEODETIC
from risk_monitor.settings import Settings
from risk_monitor.tracking.kalman import VALUE
from risk_monitor.tracking.motion import ACROSS, ALONG, PLANE, TUNING
from risk_monitor.tracking.readings import NOWHERE
from risk_monitor.tracking.signals import GATE, NoiseLevel, SampleAndHold, StatedError, continues

if TYPE_CHECKING:
    from risk_monitor.tracking.source import Source


class Steps:
    """The recent steps of one position: the error `std` that they show, and their `drift`."""

    _WINDOW, _MEMORY = 3.0, 5
    """The seconds in which steps may form a run; the steps over which their size is averaged."""

    def __init__(self) -> None:
        self._recent: list[tuple[float, complex]] = []
        self.std, self._drift, self._drifts_until = 0.0, 0j, -inf

    def add(self, time: float, step: complex) -> None:
        """A step is the difference of two errors, each with a part along both axes."""
        self.std = sqrt(self.std**2 + (abs(step) ** 2 / 4 - self.std**2) / self._MEMORY)
        self._recent = [each for each in self._recent if each[0] > time - self._WINDOW]
        self._recent.append((time, step))
        largest = max([abs(each) for _, each in self._recent])
        times, steps = zip(*[s for s in self._recent if abs(s[1]) >= largest / 3], strict=True)
        # Errors that are drawn anew cancel, so that their sum is about as large as one step.
        self._drifts_until = -inf
        if abs(sum(steps)) > 2.4 * largest and times[-1] - times[0] > TUNING.lag:
            interval = (times[-1] - times[0]) / (len(steps) - 1)
            self._drift = sum(steps) / len(steps) / interval
            self._drifts_until = times[-1] + 2 * interval

    def drift(self, now: float) -> complex:
        """The velocity that the steps add up to; 0 unless they form a run."""
        return self._drift if now < self._drifts_until else 0j


class Positions:
    """For each reading with a position: `observe`, the checks, and `accept` or `drop`."""

    def __init__(self, settings: Settings) -> None:
        self.noise = NoiseLevel(settings.position_noise, 1 / 5, settings.length)
        self.hold = SampleAndHold(settings.stale_after)
        self.stated, self.steps = StatedError(), Steps()
        self.point = self.last_point = NOWHERE
        """In its own frame, and the one before."""
        self.innovation = self.last_jump = 0j
        """The position minus its prediction; the same for the last one, if that was an outlier."""
        self.outlier = self.goes_on = False
        """It is more than noise and driving explain; the last one was too, and it moves on so."""
        self._stepped = nan
        """When the last position stepped, if it did."""
        self.dropped = self.relocations = 0
        """Outliers dropped in a row; how often it has jumped far, or changed its frame."""
        self.accepted, self.since = -inf, inf
        """When one was last accepted, and when they began to settle."""

    def observe(self, source: "Source") -> None:
        """Compare the reading's position with the prediction."""
        reading, predicted, speeds = source.reading, source.predicted, source.speed
        time, noise = reading.time, self.noise
        if self.stated.std or not isnan(reading.sample.position_std):
            self._take_stated_error(source)
        self.last_point, self.point = self.point, reading.point
        self.hold.observe(time, reading.position if reading.placement.moves else reading.point)
        # At rest, a localiser keeps the error that it has.
        if self.steps.std and abs(predicted.speed) > source.settings.standstill_speed:
            self.steps.std *= exp(-source.interval / StatedError.MEMORY)
        before, last = 0j if self.outlier else self.innovation, self.last_jump
        self.innovation = reading.position - predicted.position
        large = abs(self.innovation) > GATE / 2.0 * noise.worse  # No gate is narrower than this.
        self.outlier = large and self.accepted > -inf and self._is_outside_gate(source, before)
        self.goes_on = self.outlier and continues(self.innovation - last * self.dropped, last)
        if self.hold.repeats:
            return
        guessed = noise.worse
        if self.outlier and noise.count >= noise.TRIAL and not last:
            noise.last += self.innovation  # A step is no noise.
        known = predicted.acceleration if speeds.measured and source.travel.aligned else 0.0
        noise.observe(time, reading.position, predicted.axis, known)
        if noise.worse > 3.0 * guessed:
            # The guess was far off, and so is what was found with it.
            far = self.outlier and abs(self.innovation) > source.length
            self.outlier, self.goes_on, self.relocations = False, False, self.relocations + far
            self.accepted = self.accepted if speeds.measured and not far else -inf

    def _is_outside_gate(self, source: "Source", before: complex) -> bool:
        """An innovation that has grown by degrees from the one `before` is a manoeuvre."""
        predicted, speeds, age = source.predicted, source.speed, source.time - self.accepted
        # A tenth of the travel allows for jitter in the stamps.
        driving = 0.1 * abs(predicted.speed) + age * source.settings.braking
        gate = GATE * sqrt(self.noise.worse**2 + abs(predicted.position_variance)) + age * driving
        if self.steps.std > 2 * self.noise.worse:
            gate /= 2  # A source that is known to step is sooner believed to have done so.
        if speeds.measured:
            gate += age * abs(speeds.innovation if source.travel.aligned else 2 * speeds.value)
        return abs(self.innovation) > gate and abs(self.innovation - before) > 0.75 * gate

    def _take_stated_error(self, source: "Source") -> None:
        """A stated variance counts as an offset that no filter averages out."""
        reading, stated, noise = source.reading, self.stated, self.noise
        std, in_full = reading.sample.position_std, not source.dead_reckoned
        first, step = isnan(stated.last), reading.position - source.predicted.position
        # A huge variance is a placeholder, unless a receiver states it, or a modest one came first.
        believable = reading.sample.frame == GEODETIC or (in_full and not first)
        if not (std > 0.0 and (believable or std < 10 * source.length)):
            source.faults["invalid_covariance"] += not isnan(std)
            stated.fade(reading.time)
            return
        if first and self.accepted > -inf:
            stated.observe(reading.time, noise.worse, in_full)
        before, std = stated.last, min(std, 1e4)
        changed = stated.observe(reading.time, std, in_full) and abs(std - before) > 3 * noise.worse
        if isnan(before) or (changed and std > before):
            noise.restart(min(stated.std, source.length / 2))
        if changed and abs(step) < 4 * max(std, before):
            # The kind of fix has changed, and with it the position.
            source.predicted.set_position(reading.position, noise.worse**2)
            noise.last += step
            source.travel.start += step

    def fit_the_old_speed(self, source: "Source", change: float) -> bool:
        """Whether the reading's position clearly denies that the speed has changed by this much."""
        dt = source.interval
        miss = abs(source.reading.point - self.point) / dt - abs(source.predicted.speed)
        clear = source.time - self.accepted < 1.5 * dt < 0.4 and change * dt > 8 * self.noise.std
        return clear and abs(miss) < change / 4

    def drop(self) -> None:
        """It is a wild value."""
        self.dropped, self.last_jump, self._stepped = self.dropped + 1, self.innovation, nan

    def accept(self, source: "Source") -> tuple[complex, float, float]:
        """The innovation in the filter's axes, and its variances along and across."""
        reading, predicted, speeds = source.reading, source.predicted, source.speed
        time, noise = reading.time, self.noise
        age, moved_on = time - self.accepted, self.goes_on and self.dropped < 2
        if not (isnan(self._stepped) or moved_on):
            source.faults["position_step"] += 1
            self.steps.add(self._stepped, self.last_jump)
        far = False
        if self.outlier and not moved_on and (self.dropped > 1 or source.distrusted):
            far = abs(self.innovation) > source.length / 2 + 3 * self.stated.std
            source.faults["position_jump"] += 1
            self.relocations += far
        if restart := far or age > 2.0 * source.settings.stale_after:
            self.since = time
            if not speeds.measured:
                speeds.forget(source)
            elif age > source.settings.stale_after:
                source.travel.restart(source)
        steps = self.outlier and not (moved_on or restart)
        self._stepped = time - self.dropped * source.interval if steps else nan
        if steps and not speeds.measured:
            source.travel.start += self.innovation
        self.accepted, self.dropped = time, 0
        self.last_jump = self.innovation if self.outlier else 0j
        if not self.hold.repeats:
            source.travel.advance(source, noise.worse + self.steps.std / 2.0)
        speeds.follow_positions(source)

        # Until a segment shows where it drives to, a speed cannot carry the position on.
        lost = speeds.measured and not source.travel.aligned
        if restart or steps or (lost and abs(predicted.speed) > source.settings.standstill_speed):
            predicted.set_position(reading.position, noise.worse**2)
            self.innovation *= not restart
            return 0j, inf, inf
        if moved_on:
            size, speeds.hold.stuck = abs(self.innovation), speeds.hold.repeats > 1
            predicted.allow_impact(ACROSS if speeds.measured else PLANE, size, age)
            predicted.widen(ALONG, VALUE, size * size)
        along, across = (noise.std, noise.across) if source.travel.aligned else [noise.worse] * 2
        innovation = (reading.position - predicted.position) / predicted.axis
        return innovation, along * along, across * across
