"""The names behind the core's numbers."""

from typing import TYPE_CHECKING

from ...model.network import Network
from .compiler import ItemProgram

if TYPE_CHECKING:
    import polars as pl


class Labels:
    """It holds nothing of the core, so that readings can be sent between processes."""

    def __init__(self, network: Network, program: ItemProgram) -> None:
        demand = program.demand
        self.names, self._written = program.names, list(network.elements)
        self.destinations = ["|".join(each) for each in demand.destinations]
        self.departures = [each.name for each in demand.departures]
        self._ids = {
            program.numbers[name]: (each.rows.ids, each.picked)
            for name, each in demand.replays.items()
            if each.rows.ids is not None
        }
        named = (each.rows.order_names for each in demand.replays.values())
        self._orders: list[str] = max(named, key=len, default=[])
        self._logged_orders, self._per_wave = demand.logged_orders, demand.orders_per_wave

    def place(self, name: str) -> int:
        """Where an element stands in the model."""
        return self._written.index(name)

    def ids(self) -> dict[int, "pl.Series"]:
        """For each source whose log has them, the id in each of the core's rows."""
        return {source: ids.gather(picked) for source, (ids, picked) in self._ids.items()}

    def id_of(self, source: int, row: int | None, number: int) -> int | str:
        """An item's id in its log, or else its number in the run."""
        if row is None or source not in self._ids:
            return number
        ids, picked = self._ids[source]
        return ids[int(picked[row])] or number

    def order(self, number: int) -> str:
        """Its name in the log, or its wave and its place in that, as in "2-17"."""
        if number >= self._logged_orders:
            wave, place = divmod(number - self._logged_orders, self._per_wave)
            return f"{wave + 1}-{place + 1}"
        repeat, first = divmod(number, len(self._orders))
        return self._orders[first] + f" #{repeat + 1}" * (repeat > 0)
