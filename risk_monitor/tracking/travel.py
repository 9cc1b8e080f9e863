"""What the raw positions say of the travel: its direction, its speed, and its slope."""

from cmath import rect
from math import inf, isnan, nan
from typing import TYPE_CHECKING

from risk_monitor.settings import Settings
from risk_monitor.tracking.motion import ACROSS, TINY, TUNING
from risk_monitor.tracking.readings import NOWHERE, Reading
from risk_monitor.tracking.signals import Agreement, NoiseLevel

if TYPE_CHECKING:
    from risk_monitor.tracking.source import Source


class Travel:
    """Cuts the path into segments that stand out from the noise, and judges the twist by them."""

    def __init__(self) -> None:
        self.speed_agrees, self.direction_agrees = Agreement(), Agreement()
        self.speed_error = self.fastest = self.least_length = 0.0
        """By how much the reported speed missed the last segment's, if it was far off, m/s."""
        self.aligned = False
        """A segment has shown the direction of travel."""
        self._progress, self._stood, self._course = 0.0, False, 1 + 0j
        self._begin(-inf, NOWHERE)

    def _begin(self, time: float, start: complex) -> None:
        self._time, self.start = time, start
        self.driven = self._timed = 0.0
        """The segment's length by the reported speeds, and for how long there were any."""
        self._pointed = 0j
        """The sum of its twists in the shared plane, or of its noses where there is no twist."""

    def restart(self, source: "Source") -> None:
        """Find the direction of travel anew."""
        self.aligned, self._progress = False, 0.0
        self._begin(-inf, NOWHERE)
        if not source.predicted.steered:
            source.predicted.set_axis(source.predicted.axis, inf, with_motion=True)

    def add_speed(self, speed: float, interval: float) -> None:
        """Take a reported speed, `interval` after the last."""
        if interval < inf:
            self.driven, self._timed = self.driven + speed * interval, self._timed + interval

    def advance(self, source: "Source", error: float) -> None:
        """Take an accepted position, of this error. Half a segment shows how it sets off."""
        reading, speeds, length = source.reading, source.speed, source.settings.length
        if not isnan(reading.yaw):
            forwards = reading.twist * speeds.sign if abs(reading.twist) > 0.0 else TINY
            self._pointed += rect(1.0, reading.yaw) * forwards
        stands = speeds.measured and abs(speeds.value) < source.settings.standstill_speed
        if stands and not self._stood:
            self._stood = True
            self._begin(reading.time, reading.position)
        chord, duration = reading.position - self.start, reading.time - self._time
        distance, timed = abs(chord), self._timed > duration / 2.0
        self.least_length = max(12.0 * error, length / 4.0)
        # Over less than a tenth of a second, jitter in the stamps would pass for a wrong speed.
        complete = distance > self.least_length and duration > 0.099
        sets_off = self._stood or not self.aligned
        shown = distance > max(7 * error, length / 10) if sets_off else complete
        # Fixes and ranges drift while a vehicle is parked, and that shows no direction.
        if shown and duration < inf and not (speeds.measured and abs(self.driven) < distance / 2):
            self._judge_direction(source, chord, duration, error)
        if not complete and duration < inf:
            if self.speed_error and timed:
                # A vehicle that has stopped ends no segment, but this one so far bounds the error.
                onwards = max((chord / self._course).real, 0.0)
                missed = abs(onwards - abs(self.driven)) + 4 * error
                self.speed_error = min(self.speed_error, missed / self._timed)
            return
        if timed and (speed := distance / duration) > source.settings.standstill_speed:
            reported, self._course = abs(self.driven) / self._timed, chord / distance
            self.speed_agrees.vote(speed / 1.5 < reported < speed * 1.5, duration)
            self.speed_error = abs(speed - reported) if self.speed_agrees.in_doubt else 0.0
        self._begin(reading.time, reading.position)

    def _judge_direction(self, source: "Source", chord: complex, time: float, error: float) -> None:
        """Whether the yaw shows the course; and if not, whether the filter's axis does."""
        predicted, measured, first = source.predicted, source.speed.measured, not self.aligned
        along, distance = (chord / predicted.axis).real, abs(chord)
        was_steered, self.aligned, reading = predicted.steered, True, source.reading
        self.fastest, self._stood = max(self.fastest, abs(predicted.speed)), False
        opposed = measured and along * self.driven < 0 < self.driven * predicted.speed
        slides = opposed and abs(reading.twist.imag) > 3 * source.speed.noise.std
        # A yaw of exactly 0 may never have been filled in.
        if opposed and not slides and not (first and (reading.yaw == 0 or not was_steered)):
            # The source reports its speed without a sign, or with another sign than ours.
            source.speed.reverse(source)
            predicted.set_position(reading.position, error**2)
            self.driven, self._pointed = -self.driven, -self._pointed
        if self._pointed:
            turn = chord / self._pointed
            miss = abs(turn / abs(turn) - 1) if measured else abs(turn.imag / turn)
            self.direction_agrees.vote(agrees := miss < 0.3 + 2 * error / distance, time)
            if first or miss > 1.5:
                self.direction_agrees.overrule(agrees)
            predicted.steer(self.direction_agrees.holds)
        if predicted.steered:
            return
        self._progress = min(self._progress + along, 10 * source.length)
        variance = (2 * error**2 + measured * (distance - abs(self.driven)) ** 2) / distance**2
        if first or (measured and was_steered):
            self._progress, backwards = 0.0, measured and self.driven < 0
            predicted.set_axis(chord / (-distance if backwards else distance), variance, measured)
            if measured:
                square = predicted.speed**2
                swerve = TUNING.unseen**2 * source.settings.braking * square / source.length
                swerve = min(swerve, (TUNING.unseen * source.settings.braking) ** 2)
                predicted.set_rate(ACROSS, 0.0, variance * square, 0.0, swerve)
                predicted.set_position(source.reading.position, error**2)
        elif self._progress < -source.length:
            # Without a yaw to say otherwise, forwards is the way that it has mostly driven.
            self._progress, source.speed.sign = 0.0, -source.speed.sign
            source.speed.value, source.position.since = -source.speed.value, source.time
            predicted.set_axis(-predicted.axis, variance, with_motion=False)


class Height:
    """Finds motion that is not in the x-y plane, as when motion capture has its y axis up."""

    _STEEPEST = 0.5
    """A gradient that no road or ramp has."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._noise = NoiseLevel(settings.position_noise, 1 / 5, 10 * settings.length)
        self._time, self._start, self._start_height = -inf, NOWHERE, nan
        self._steep_segments = 0
        """In a row; negative if downwards."""
        self._level, self.steep = 0j, False
        self.z = nan
        """The last height; NaN if it is too noisy to tell floors apart."""

    def observe(self, reading: Reading) -> None:
        """Take a reading with a position."""
        if isnan(height := reading.z) or (height == self.z and not self.steep):
            self.z = height
            return
        settings, time = self._settings, reading.time
        self._noise.observe(time, height)
        noisy = self._noise.std > max(settings.width / 10, 2 * settings.position_noise)
        self.z = nan if noisy else height
        rise, chord = height - self._start_height, reading.position - self._start
        least = max(8 * self._noise.std, settings.length / 10)
        if abs(rise) < least and abs(chord) < least / self._STEEPEST:
            return
        quick = abs(rise) > settings.standstill_speed * (time - self._time)
        in_a_lift = abs(reading.twist) < settings.standstill_speed
        if quick and abs(rise) > self._STEEPEST * abs(chord) and not in_a_lift:
            sign = 1 if rise > 0 else -1
            self._steep_segments = sign + self._steep_segments * (self._steep_segments * sign > 0)
            self.steep |= abs(self._steep_segments) >= 2
            self._level = 0j
        elif abs(chord) < inf:
            self._steep_segments = 0
            self._level += complex(abs(chord.real), abs(chord.imag))
            # On a floor in x-z, a vehicle that heads along x is level too.
            if self._level.imag > settings.length or self._level.real > 20 * settings.length:
                self.steep = False
        self._time, self._start, self._start_height = time, reading.position, height
