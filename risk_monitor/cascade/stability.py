"""Whether a platoon settles at all, and how much delay it can bear."""

from dataclasses import MISSING, dataclass
from decimal import ROUND_FLOOR, Context

from risk_monitor.cascade.graphs import Graph, link_weights, spectrum
from risk_monitor.cascade.modes import delay_margin, largest_beta
from risk_monitor.settings.schema import Section, SettingError, setting


@dataclass(frozen=True)
class Control(Section):
    """The consensus controller's parameters."""

    delay: float = setting(MISSING, "Communication delay τ, s.", at_least=0, at_most=1e6)
    beta: float = setting(MISSING, "Gain β on positions, 1/s.", at_least=1e-9, at_most=1e9)
    weight: float = setting(1.0, "Factor on every link's weight.", at_least=1e-9, at_most=1e9)


@dataclass(frozen=True)
class Stability:
    """How far a platoon is from the edge of the stability region."""

    stable: bool
    delay_margin: float
    """The platoon is stable for every delay below this, s."""
    beta_limit: float
    """At the given delay, it is stable for every beta below this, 1/s."""
    smallest_eigenvalue: float
    """Of the Laplacian, apart from its 0."""
    largest_eigenvalue: float


def platoon_stability(
    graph: Graph, vehicles: int | None = None, *, delay: float, beta: float, weight: float = 1.0
) -> Stability:
    """Where a platoon stands in the stability region. The largest eigenvalue decides."""
    control = Control(delay, beta, weight)
    eigenvalues = control.weight * spectrum(link_weights(graph, vehicles)).eigenvalues
    return stability_of(float(eigenvalues.min()), float(eigenvalues.max()), control)


def stability_of(smallest: float, largest: float, control: Control) -> Stability:
    """From the Laplacian's extreme non-zero eigenvalues, 1/s."""
    margin = float(delay_margin(largest, control.beta))
    limit = largest_beta(largest, control.delay)
    return Stability(control.delay < margin, margin, limit, smallest, largest)


def require_stable(largest_eigenvalue: float, control: Control) -> None:
    # The last digits of the margin are rounding, and there the variance is infinite.
    """Raise SettingError, with the largest delay that works, if the fastest mode is unstable."""
    margin = float(delay_margin(largest_eigenvalue, control.beta)) * (1 - 1e-14)
    if control.delay >= margin:
        raise SettingError(
            "delay",
            f"the platoon is unstable at {control.delay:g} s; the largest delay that works is "
            f"{rounded_down(margin)} s, and weaker links or a smaller beta allow more",
        )


def rounded_down(limit: float) -> str:
    """A limit that still holds when the user types it in."""
    return f"{float(Context(prec=6, rounding=ROUND_FLOOR).create_decimal(limit)):g}"
