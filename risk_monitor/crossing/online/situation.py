"""What the monitor asks the crossing's solver, and what it gets back."""

from typing import NamedTuple, Protocol


class Situation(NamedTuple):
    """The first three have an entry for each assessed vehicle, the nearest first."""

    cells: tuple[int, ...]
    states: tuple[int, ...]
    beliefs: tuple[tuple[float, ...], ...]
    pooled_states: tuple[float, ...]
    """The share of the reporting vehicles that sees each state of the hazard."""
    pooled_belief: tuple[float, ...]


class Answer(NamedTuple):
    """The chances of a safe crossing in `situation`; NaN if there is a `problem`."""

    situation: Situation
    safe: float
    safe_if_agreed: float
    problem: str = ""
    """Why there are no numbers."""


class Solver(Protocol):
    """Answers situations, inline or in a child process."""

    def ask(self, situation: Situation) -> Answer | None:
        """The newest answer, which may be to an earlier situation."""

    def close(self) -> None:
        """End any background work."""
