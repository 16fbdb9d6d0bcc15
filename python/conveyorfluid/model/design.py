"""The `design` table: what may change, what it costs, and how much loss is allowed."""

from collections.abc import Callable
from typing import Any

from .schema import Name, Number, Ratio, Table
from .units import Dimension, Units


class Design(Table):
    max_loss: Ratio | None = None
    variables: dict[Name, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    cost: dict[Name, Number] = {}  # noqa: RUF012
    constraints: tuple[Any, ...] = ()

    def problems(self, dimension: Callable[[str], Dimension], units: Units) -> list[str]:
        """Mistakes that need the network to find. `dimension` raises InputError for a bad name."""
        return []
