"""Settings of the behaviour belief."""

from dataclasses import dataclass

from risk_monitor.settings.schema import Section, SettingError, setting

MOTIONS = ("speeding_up", "cruising", "braking", "braking_hard", "stopped")


@dataclass(frozen=True)
class BeliefSettings(Section):
    """The section `belief`."""

    step: float = setting(0.5, "Time between a chain's transitions, s.", at_least=0.01, at_most=60)
    memory: float = setting(60.0, "Mean time that a vehicle keeps one behaviour, s.", above=0)
    models: dict[str, dict[str, tuple[float, ...]]] = setting(
        dict,
        "Your own chains, in place of the shipped ones: for each motion, a row of probabilities.",
        at_least=0,
        at_most=1,
    )

    def check(self) -> None:
        for name, rows in self.models.items():
            if "," in name:
                raise SettingError(f"models.{name}", "a model's name cannot hold a comma")
            if set(rows) != set(MOTIONS):
                raise SettingError(f"models.{name}", f"needs one row each for {', '.join(MOTIONS)}")
            for motion, row in rows.items():
                if len(row) != len(MOTIONS) or abs(sum(row) - 1) > 1e-6:
                    raise SettingError(
                        f"models.{name}.{motion}",
                        f"must be {len(MOTIONS)} probabilities that sum to 1",
                    )
