"""From recordings to the identified platoon."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from risk_monitor.errors import InputError
from risk_monitor.libraries import one_blas_thread
from risk_monitor.platoon.disturbance import fit_disturbance
from risk_monitor.platoon.dynamics import LAWS, STEP, acceleration_of, follow
from risk_monitor.platoon.families import driving_in
from risk_monitor.platoon.fit import WINDOW, Fit
from risk_monitor.platoon.linear import Linear
from risk_monitor.platoon.model import Follower, IdentifiedPlatoon, Leader
from risk_monitor.platoon.stretches import Stretch, read_stretches, split, windows
from risk_monitor.recordings import open_recording
from risk_monitor.settings import Settings

OnProgress = Callable[[float], None]
"""Is told the share of the work that is done."""
Following = Mapping[str, Sequence[Stretch]]
"""Each follower's stretches."""

LEAST_DRIVING = 20.0
"""A follower must have been seen for this long, s."""
FITTED_SHARE = 2 / 3
"""The rest of the driving is left out of the fit that is scored."""
FREE_RUN = 300.0
"""The longest simulation that is compared with the recording, s."""
_LAWS_KEPT = 60
_TEMPERING = 0.05
"""A family's share of the laws is its likelihood to this power."""
_CLEARLY_BETTER = 0.7
"""A braking limit is believed only if it cuts the error to this share."""


def identify(
    recordings: str | Path | Iterable[str | Path], settings: Settings | None = None
) -> IdentifiedPlatoon:
    """Fit each follower's control law to one or more bags or tables.

    A name must mean the same vehicle in all of them. Raises InputError if nobody follows anybody.
    """
    paths = [recordings] if isinstance(recordings, str | Path) else list(recordings)
    settings = settings or Settings()
    following, notes = read_following(paths, settings)
    return fit_platoon(following, settings).read_from(paths, notes)


def read_following(
    paths: Sequence[str | Path], settings: Settings, on_progress: OnProgress = lambda share: None
) -> tuple[Following, list[str]]:
    """Each follower's stretches in all the recordings, and notes on how those were read."""
    following: dict[str, list[Stretch]] = {}
    notes = []
    for number, path in enumerate(paths):
        recording = open_recording(path, settings)

        def on_reading(share: float, done: int = number) -> None:
            on_progress((done + share) / len(paths))

        found = read_stretches(recording, settings, on_reading)
        for name, stretches in found.items():
            following.setdefault(name, []).extend(stretches)
        remarks = [recording.partial, *recording.notes]
        remarks += [] if any(found.values()) else ["nobody follows anybody in it"]
        notes += [f"{Path(path).name}: {remark}" for remark in remarks if remark]
    return following, notes


def fit_platoon(
    following: Following, settings: Settings, on_progress: OnProgress = lambda share: None
) -> IdentifiedPlatoon:
    """Fit every follower that was seen moving for long enough."""
    seen = {
        name: stretches
        for name, stretches in following.items()
        if STEP * sum(np.sum(s.speed > settings.standstill_speed) for s in stretches)
        >= LEAST_DRIVING
    }
    if not seen:
        raise InputError(
            f"no vehicle was seen following another for {LEAST_DRIVING:g} s, which a fit needs; "
            "`risk-monitor inspect` shows what a recording holds, and small robots need "
            "`--set profile=robot`"
        )
    leaders = {name: _usual_leader(stretches) for name, stretches in seen.items()}
    line = _front_to_back(leaders)
    followers = []
    with one_blas_thread():
        for name in line:
            followers.append(_fit_follower(name, leaders[name], seen[name], settings))
            on_progress(len(followers) / len(line))
    notes = [
        f"{name} is left out: it was seen following for less than {LEAST_DRIVING:g} s"
        for name in following
        if name not in seen and name != leaders[line[0]]
    ]
    notes += [
        f"{name} followed {leaders[name]}, but stands behind {ahead} in the model's line"
        for ahead, name in pairwise(line)
        if leaders[name] != ahead
    ]
    leader = _leader(leaders[line[0]], seen[line[0]], followers[0].driving.speed)
    return IdentifiedPlatoon(leader, tuple(followers), settings.leader_braking, notes=tuple(notes))


def _usual_leader(stretches: Sequence[Stretch]) -> str:
    steps: Counter[str] = Counter()
    for stretch in stretches:
        steps[stretch.leader] += len(stretch)
    return steps.most_common(1)[0][0]


def _front_to_back(leaders: Mapping[str, str]) -> list[str]:
    """Each follower comes straight after its leader, where it can. A ring is cut open."""
    waiting, line = dict(leaders), [""]
    while waiting:
        behind = [name for name in waiting if waiting[name] == line[-1]]
        fronts = [name for name in waiting if waiting[name] not in waiting]
        line.append((behind or fronts or list(waiting))[0])
        del waiting[line[-1]]
    return line[1:]


def _leader(name: str, stretches: Sequence[Stretch], speed: float) -> Leader:
    speeds = [each.leader_speed for each in stretches]
    # Over half a second, so that the sensor's noise does not count as acceleration.
    smooth = [np.convolve(acceleration_of(each), np.full(5, 0.2), "valid") for each in speeds]
    return Leader(name, speed, np.concatenate(speeds).std(), np.concatenate(smooth).std())


def _fit_follower(
    name: str, leader: str, stretches: Sequence[Stretch], settings: Settings
) -> Follower:
    rng = np.random.default_rng(0)
    fits, limit = _fit_families(stretches, settings, rng)
    best, whole = fits[0], windows(stretches, FREE_RUN)
    speed = follow(best.driver(), whole.leader_speed, whole.past).speed[whole.scored]
    recorded = whole.speed[whole.scored]
    return Follower(
        name,
        leader,
        best.driving,
        limit,
        fit_disturbance(best.driver(), best.driving, whole, rng),
        1 - np.mean((speed - recorded) ** 2) / max(recorded.var(), 1e-12),
        *_held_out_errors(stretches, settings, rng),
        _plausible_laws(fits, rng),
    )


def _fit_families(
    stretches: Sequence[Stretch], settings: Settings, rng: np.random.Generator
) -> tuple[list[Fit], float | None]:
    """A fit of each family, the best first, and the braking limit if the driving shows one."""
    driving, pieces = driving_in(stretches), windows(stretches, WINDOW)
    # Vehicles accelerate about a third as hard as they brake.
    throttle, hardest = settings.braking / 3, max(settings.leader_braking, driving.braking)
    free = [Fit(family, driving, pieces, throttle, hardest).searched(rng) for family in LAWS]
    free.sort(key=lambda fit: fit.error)
    if replace(free[0], braking=driving.braking).refined().error > _CLEARLY_BETTER * free[0].error:
        return free, None
    limited = [replace(fit, braking=driving.braking).refined() for fit in free]
    return sorted(limited, key=lambda fit: fit.error), driving.braking


def _plausible_laws(fits: Sequence[Fit], rng: np.random.Generator) -> tuple[dict[str, Any], ...]:
    """Each family keeps a share: the best one can be the wrong one, with a narrow interval."""
    power = _TEMPERING * fits[0].observations.sum()
    weights = np.array([(fits[0].error / fit.error) ** power for fit in fits])
    laws: list[dict[str, Any]] = []
    for fit, count in zip(fits, np.rint(_LAWS_KEPT * weights / weights.sum()), strict=True):
        if count:
            points = fit.plausible(int(count), rng)
            linear, values = (
                Linear.of(fit.driver(points), fit.driving.speed),
                fit.parameters(points),
            )
            laws += [
                {"family": fit.family} | {key: float(f"{values[key][k]:.6g}") for key in values}
                for k in range(int(count))
                if k == 0 or linear[k].decay() > 0
            ]
    return tuple(laws)


def _held_out_errors(
    stretches: Sequence[Stretch], settings: Settings, rng: np.random.Generator
) -> tuple[float | None, float | None]:
    """The gap's RMS error on the last third: of a fit to the rest, and of keeping the time gap."""
    fitted, left_out = split(stretches, FITTED_SHARE)
    if not (left_out and any(each.speed.max() > settings.standstill_speed for each in fitted)):
        return None, None
    best, recorded = _fit_families(fitted, settings, rng)[0][0], windows(left_out, FREE_RUN)
    time_gap = sum(each.gap.sum() for each in fitted) / sum(each.speed.sum() for each in fitted)
    ours, rival = (
        float(np.sqrt(np.mean((gap - recorded.gap)[recorded.scored] ** 2)))
        for gap in (
            follow(best.driver(), recorded.leader_speed).gap,
            time_gap * recorded.leader_speed,
        )
    )
    return ours, rival
