"""A user's own rule for a diverge or a sorter."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol

from .elements import Element, Sorter, branches, diverge_of
from .limits import addressed


class Item(Protocol):
    """The item that a rule chooses for. Times and lengths are in the model's units."""

    id: int | str
    """Its entry in the log's `id` column, or else its number in the run."""
    source: str
    destination: str | None
    length: float | None
    arrived: float
    deadline: float | None
    laps: int


class Plant(Protocol):
    """What a rule can see of the run."""

    now: float
    memory: dict[Any, Any]
    """For the rule's own use. It is empty at the start of each replication."""

    def content(self, name: str) -> int:
        """The items that are now in an element."""

    def holds(self, branch: str) -> int:
        """The items that a branch holds or expects, as "emptiest" counts them."""

    def is_down(self, name: str) -> bool:
        """Whether an element is broken down or out of service."""

    def random(self) -> float:
        """A number from 0 to 1, which the seed decides."""


Rule = Callable[[Item, Sequence[str], Plant], str]


def rule_problems(rules: Mapping[str, Rule], elements: Mapping[str, Element]) -> Iterator[str]:
    for pattern in rules:
        try:
            for name in addressed(pattern, elements):
                _check(name, elements[name])
        except ValueError as error:
            yield f"rule '{pattern}': {error}"


def _check(name: str, element: Element) -> None:
    ways = element.exits.keys() - {element.reject} if type(element) is Sorter else branches(element)
    if len(ways) < 2:
        raise ValueError(
            f"'{name}' has nothing to choose between. Put the rule on an element with several "
            "branches in `to`, or on a sorter with several exits."
        )
    if (diverge := diverge_of(element)) and diverge.takes_turns:
        raise ValueError(f"the branches of '{name}' take turns. Remove its `diverge`, or the rule.")
