"""A network's rules, as `rust/python/src/rules.rs` reads them."""

from collections.abc import Sequence

from ...display import number
from ...errors import InputError, listing, suggestion
from ...model.base import situation_of
from ...model.network import Network
from ...model.rules import Item
from ...model.values import shown
from .labels import Labels


class _Numbers(dict[str, int]):
    def __missing__(self, name: str) -> int:
        raise InputError(f"no element is named {shown(name)}. {suggestion(str(name), self)}")


class RuleBook:
    """The core reads its attributes. Lists go by the core's numbers."""

    has_drawn = False

    def __init__(self, network: Network, labels: Labels) -> None:
        rules, numbers = network.rules, _Numbers((n, at) for at, n in enumerate(labels.names))
        self._unit = network.units.time
        self.names, self.functions = labels.names, [rules.get(name) for name in labels.names]
        self.destinations = [name or None for name in labels.destinations]
        self.absent = [numbers[name] for name in situation_of(network).absent]
        self.id_of, self.number_of = labels.id_of, numbers.__getitem__

    def on_random(self) -> None:
        self.has_drawn = True

    def _asked(self, element: int, item: Item, now: float) -> str:
        return f"'{self.names[element]}', at {number(now, 6)} {self._unit}, for item {item.id}"

    def explain(self, error: BaseException, element: int, item: Item, now: float) -> None:
        error.add_note(f"The rule was choosing at {self._asked(element, item, now)}.")

    def refusal(
        self, answer: object, branches: Sequence[str], element: int, item: Item, now: float
    ) -> InputError:
        return InputError(
            f"the rule at {self._asked(element, item, now)}, returned {answer!r}. "
            f"Return one of the branches on offer: {listing(branches, len(branches))}."
        )
