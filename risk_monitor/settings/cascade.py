"""Settings of cascading risk."""

from dataclasses import dataclass

from risk_monitor.settings.schema import Section, SettingError, setting

RISK_OF_CONTACT = 1000.0
"""The risk at which a gap's quantile is a thousandth of its usual size: as good as contact."""


@dataclass(frozen=True)
class CascadeSettings(Section):
    """The section `cascade`."""

    enabled: bool = setting(True, "Whether to watch cascading risk.")
    margin: float = setting(2.0, "Risk begins below the usual gap divided by this.", at_least=1)
    warning: float = setting(
        RISK_OF_CONTACT,
        "Risk from a failure that is a WARNING. Without `graph`, the default raises none.",
        above=0,
    )
    detached: float = setting(
        2.0, "The multiple of its usual gap beyond which a pair is detached.", above=1
    )
    memory: float = setting(
        120.0, "Time over which past gaps are forgotten, s.", at_least=1, at_most=1e6
    )
    warm_up: float = setting(10.0, "Data needed before a pair's risk is given, s.", above=0)
    lead_in: float = setting(5.0, "Nothing is learned this close to a failure, s.", at_least=0)

    graph: str = setting(
        "",
        "The consensus controller's links: path, complete, cycle:P, or a file of from,to,weight "
        "rows. Needs `delay` and `beta`. Empty: learn the gaps' covariance instead.",
    )
    delay: float | None = setting(None, "The links' delay, s.", at_least=0, at_most=1e6)
    beta: float | None = setting(
        None, "The controller's gain on positions, 1/s.", at_least=1e-9, at_most=1e9
    )
    weight: float = setting(1.0, "Factor on every link's weight.", at_least=1e-9, at_most=1e9)
    spacing: float | None = setting(
        None, "The gap that the controller keeps, m. Unset: the mean of the gaps.", above=0
    )
    noise: float | None = setting(
        None, "First guess of the noise, m/s^1.5, used with `spacing` during `warm_up`.", above=0
    )

    def check(self) -> None:
        model = {"graph": self.graph or None, "delay": self.delay, "beta": self.beta}
        optional = {"spacing": self.spacing, "noise": self.noise}
        given = [key for key, value in {**model, **optional}.items() if value is not None]
        missing = [key for key, value in model.items() if value is None]
        if given and missing:
            raise SettingError(
                missing[0],
                f"is required with cascade.{given[0]}; set all of graph, delay and beta, or none",
            )
        if self.warm_up > 2 * self.memory:
            raise SettingError(
                "warm_up", f"must not be above twice cascade.memory ({self.memory:g})"
            )
