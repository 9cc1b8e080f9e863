"""Tables of numbers as std_msgs/Float64MultiArray."""

from collections.abc import Sequence
from typing import Any

from risk_monitor.messages.types import MessageTypes
from risk_monitor.records import Floats


class LabelledArray:
    """One topic's arrays. Each dimension's label holds its names, separated by commas."""

    def __init__(self, types: MessageTypes) -> None:
        self._types = types
        self._names: tuple[Sequence[str], ...] = ()
        self._layout: Any = None

    def message(self, values: Floats, *names: Sequence[str]) -> Any:
        if names != self._names:
            self._names, self._layout = names, self._layout_of(names)
        return self._types["std_msgs/msg/Float64MultiArray"](
            layout=self._layout, data=self._types.floats(values)
        )

    def _layout_of(self, names: tuple[Sequence[str], ...]) -> Any:
        dimension = self._types["std_msgs/msg/MultiArrayDimension"]
        dimensions: list[Any] = []
        stride = 1
        for items in reversed(names):
            stride *= len(items)
            # A table can name a vehicle anything, and a comma would shift every later row.
            label = ",".join(name.replace(",", "_") for name in items)
            dimensions.insert(0, dimension(label=label, size=len(items), stride=stride))
        return self._types["std_msgs/msg/MultiArrayLayout"](dim=dimensions)
