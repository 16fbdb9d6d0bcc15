"""The mean flow on every link if nothing were ever in the way, and the choices behind it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from ....model.elements import Element, Sink, Sorter, branches, diverge_of, ride
from ....model.graph import reachable
from ....model.routes import Routes
from ...tracked import Tracked
from .balance import balance
from .offers import Offer, Sizes
from .ways import WayFinder, Ways, quickest

# The share that is sent down a branch which only overflow would take, to learn what it carries.
TRACE = 1e-9
# Less than this share of an element's flow is such a trace, or rounding.
NEGLIGIBLE = 1e-6
_MOST_ROUNDS = 100

# An element, and for a loop sorter the feeder whose induct is meant.
_Node = tuple[str, str | None]
# The branches or exits that an item may take, in groups of equal preference, best first.
Choice = tuple[tuple[str, ...], ...]


class _Move(NamedTuple):
    """`by_exit` tells a sorter's exit from its end. A `stray` has lost its destination."""

    target: str
    share: float
    by_exit: bool = False
    stray: bool = False


class _Step(NamedTuple):
    """`offered` is the share that is offered to each exit which it could do without."""

    moves: list[_Move]
    choice: Choice = ()
    laps: float = 0.0
    offered: tuple[tuple[str, float], ...] = ()


def _table() -> dict[str, dict[str, float]]:
    return defaultdict(lambda: defaultdict(float))


class Traffic:
    """Flows by element and then by the other end of the link.

    `sent` covers the elements in `to`, and `left` a sorter's exits. `circling` is the flow that
    passes the start of a loop. `capacities` says what each sorter's exits can take, which matters
    only if items have a choice of exits (`flexible`).
    """

    def __init__(
        self,
        routes: Routes,
        down: frozenset[str],
        offers: Mapping[str, Offer],
        capacities: Mapping[tuple[str, str], float],
    ) -> None:
        self._ways, self._elements, self._down = WayFinder(routes), routes.elements, down
        self._entering: dict[tuple[frozenset[str] | None, int], dict[_Node, float]] = {}
        # Sources with the same lengths are one kind, so that their items are routed together.
        self.kinds: list[Sizes] = []
        for source, offer in offers.items():
            if offer.sizes not in self.kinds or isinstance(offer.sizes.given, Tracked):
                self.kinds.append(offer.sizes)
            kind = len(self.kinds) - 1 - self.kinds[::-1].index(offer.sizes)
            for alternatives, share in offer.mix.items():
                sinks = routes.sinks_for(alternatives) if alternatives else None
                flows = self._entering.setdefault((sinks, kind), defaultdict(float))
                flows[source, None] += offer.rate * share
        targets = {name: branches(each) for name, each in self._elements.items()}
        self.returning = {
            name
            for name, each in self._elements.items()
            if type(each) is Sorter and (each.type == "loop" or name in reachable(each.to, targets))
        }
        self._accepted: dict[tuple[str, str], float] = {}
        for _ in range(_MOST_ROUNDS):
            self._spread()
            if not self._accept(capacities):
                break
        self.flexible = bool(self._optional)

    def _spread(self) -> None:
        self.sent, self.left, self.received = _table(), _table(), _table()
        self.carried: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self.choices: dict[str, dict[Choice, float]] = defaultdict(lambda: defaultdict(float))
        self.circling: dict[str, float] = defaultdict(float)
        self._optional: dict[tuple[str, str], float] = defaultdict(float)
        strays: list[dict[_Node, float]] = [
            defaultdict(float, self._entering.get((None, kind), {}))
            for kind in range(len(self.kinds))
        ]
        for (sinks, kind), entering in self._entering.items():
            if sinks is not None:
                self._follow(entering, self._ways.to(sinks), kind, strays[kind])
        for kind, entering in enumerate(strays):
            self._follow(entering, None, kind, {})

    def _follow(
        self,
        entering: Mapping[_Node, float],
        ways: Ways | None,
        kind: int,
        strays: dict[_Node, float],
    ) -> None:
        """Add the flows of the items that are bound for one set of sinks, or for none."""
        steps: dict[_Node, _Step] = {}

        def shares_of(node: _Node) -> dict[_Node, float]:
            step = steps[node] = self._step(node, ways)
            shares: dict[_Node, float] = defaultdict(float)
            for move in step.moves:
                if ways is None or not move.stray:
                    shares[self._node(move.target, node[0])] += move.share
            return shares

        for (name, feeder), flow in balance(entering, shares_of).items():
            step = steps[name, feeder]
            self.carried[name][kind] += flow
            self.choices[name][step.choice] += flow
            for target, share in step.offered:
                self._optional[name, target] += flow * share
            if feeder is not None:
                self.circling[name] += flow * (step.laps + self._past_start(name, feeder, step))
            for move in step.moves:
                (self.left if move.by_exit else self.sent)[name][move.target] += flow * move.share
                self.received[move.target][name] += flow * move.share
                if move.stray and ways is not None:
                    strays[self._node(move.target, name)] += flow * move.share

    def _past_start(self, name: str, feeder: str, step: _Step) -> float:
        """The share of an induct's items that pass the loop's start on the way to their exit."""
        sorter = self._elements[name]
        assert type(sorter) is Sorter
        start = float(sorter.inducts[feeder]) % sorter.circuit
        ends = ((float(sorter.exits[move.target]), move.share) for move in step.moves)
        return sum(share for end, share in ends if end % sorter.circuit <= start)

    def _accept(self, capacities: Mapping[tuple[str, str], float]) -> bool:
        """Let each exit take what it has room for, of the items that could go on. True if that
        changes anything."""
        changed = False
        for (name, target), offered in self._optional.items():
            before = self._accepted.get((name, target), 1.0)
            room = capacities[name, target] - (self.left[name][target] - before * offered)
            now = 1.0 if room >= offered else max(room, 0.0) / (offered or 1.0)
            self._accepted[name, target] = now
            changed |= abs(now - before) > 1e-10
        return changed

    def _node(self, name: str, feeder: str) -> _Node:
        element = self._elements[name]
        return name, feeder if type(element) is Sorter and element.type == "loop" else None

    def _step(self, node: _Node, ways: Ways | None) -> _Step:
        name, element = node[0], self._elements[node[0]]
        if type(element) is Sorter:
            return self._sort(name, element, node[1] or "", ways)
        if type(element) is Sink:
            return _Step([])
        to = branches(element)
        times = ways.branches.get(name) if ways else None
        if len(to) == 1:
            return _Step([_Move(to[0], 1.0)])
        choice = _choice(element, times)
        diverge = diverge_of(element)
        given = (diverge.slices or diverge.weights) if diverge else {}
        usable = [[each for each in group if each not in self._down] for group in choice]
        best = next(filter(None, usable), list(choice[0]))
        weights = {each: given.get(each, 1.0) for each in best}
        total = sum(weights.values())
        others = [each for group in usable for each in group if each not in weights]
        rest = 1 - TRACE * len(others)
        moves = [
            _Move(each, rest * (weight / total if total else 1 / len(best)))
            for each, weight in weights.items()
        ]
        return _Step(moves + [_Move(each, TRACE) for each in others], choice)

    def _sort(self, name: str, sorter: Sorter, feeder: str, ways: Ways | None) -> _Step:
        if ways is None:
            exits = [e for e in sorter.exits if e != sorter.reject and e not in self._down]
        else:
            exits = list(ways.exits.get(name, ()))
        exits.sort(key=lambda each: (ride(sorter, feeder, sorter.exits[each]), each))
        unread = 1 - sorter.read_rate if exits else 1.0
        comes_back = name in self.returning
        most = sorter.max_laps if comes_back and (exits or sorter.type == "loop") else None
        rejected = unread**most if most and unread else 0.0
        laps = (unread - rejected * unread) / (1 - unread) if unread < 1 else float(most or 0)
        # On a line each lap is a passage of its own, so these are shares of all passages.
        passages = 1 + laps if sorter.type == "line" and comes_back else 1.0
        share = (1 - rejected) / passages if comes_back else 1 - unread
        moves, offered = [], []
        ends_anywhere = sorter.type == "line" and ways is None and not comes_back
        for target in exits:
            optional = target != exits[-1] or ends_anywhere
            taken = share * self._accepted.get((name, target), 1.0) if optional else share
            offered += [(target, share)] * optional
            moves.append(_Move(target, taken, by_exit=True))
            share = share - taken
        if sorter.reject and rejected:
            moves.append(_Move(sorter.reject, rejected / passages, by_exit=True, stray=True))
        if sorter.type == "line":
            missed = max(1 - sum(move.share for move in moves), 0.0)
            lost = ways is not None and name not in ways.branches
            moves.append(_Move(sorter.to[0], missed, stray=lost))
        return _Step(moves, (tuple(sorted(exits)),), laps, tuple(offered))


def _choice(element: Element, times: Mapping[str, float] | None) -> Choice:
    """`times` holds the branches that lead to an item's destination, if it has one."""
    diverge = diverge_of(element)
    allowed = sorted(times or branches(element))
    if diverge and diverge.logic == "priority":
        ranks = sorted({diverge.priorities[each] for each in allowed})
        return tuple(tuple(n for n in allowed if diverge.priorities[n] == rank) for rank in ranks)
    if not times or (diverge and diverge.logic != "quickest"):
        return (tuple(allowed),)
    groups, rest = list[tuple[str, ...]](), dict(times)
    while rest and (not groups or (diverge and diverge.blocked == "next")):
        groups.append(tuple(sorted(quickest(rest))))
        rest = {name: time for name, time in rest.items() if name not in groups[-1]}
    return tuple(groups)


def main_choices(choices: Mapping[Choice, float]) -> dict[Choice, float]:
    """The choices that more than a trace of an element's items have, with their shares."""
    total = float(sum(choices.values()))
    return {
        choice: float(flow) / total for choice, flow in choices.items() if flow > NEGLIGIBLE * total
    }


def split(flows: Mapping[str, float], least: float = 0.0) -> dict[str, float]:
    """Flows as shares. A negligible one becomes `least`, or it could hold up a fixed split."""
    total = sum(flows.values())
    if not total > 0:
        return dict.fromkeys(flows, 1.0)
    return {
        name: flow / total if flow > NEGLIGIBLE * total else least for name, flow in flows.items()
    }
