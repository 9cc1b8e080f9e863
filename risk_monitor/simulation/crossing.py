"""The crossing scenario."""

from risk_monitor.records import Message


class CrossingApproach:
    def __init__(self, count: int, seed: int, *, agreed: bool) -> None:
        self.vehicles: tuple[str, ...] = ()
        self.time = 0.0
        self.contact_time: float | None = None

    def advance(self, dt: float) -> list[Message]:
        raise NotImplementedError
