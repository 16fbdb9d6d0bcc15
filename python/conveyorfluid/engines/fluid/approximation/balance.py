"""The flow through each node of a graph in which every node passes on fixed shares."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import TypeVar

_N = TypeVar("_N", bound=Hashable)
# A loop that nothing leaves would carry an infinite flow.
_LEAST_ESCAPE = 1e-12


def balance(
    entering: Mapping[_N, float], shares_of: Callable[[_N], Mapping[_N, float]]
) -> dict[_N, float]:
    """Solve the traffic equations by eliminating one node at a time.

    This is plain arithmetic, where NumPy's solver would drop the derivatives of the shares.
    """
    order = list(entering)
    onward = {node: dict(shares_of(node)) for node in order}
    senders: dict[_N, dict[_N, None]] = defaultdict(dict)
    for node in order:
        for target in onward[node]:
            senders[target][node] = None
            if target not in onward:
                onward[target] = dict(shares_of(target))
                order.append(target)
    arriving: dict[_N, float] = defaultdict(float, entering)
    steps = []
    for node in order:
        shares = onward.pop(node)
        visits = 1 / max(1 - shares.pop(node, 0.0), _LEAST_ESCAPE)
        waiting = {each: onward[each].pop(node) for each in senders[node] if each in onward}
        for target, share in shares.items():
            arriving[target] += arriving[node] * visits * share
            for sender, sent in waiting.items():
                onward[sender][target] = onward[sender].get(target, 0.0) + sent * visits * share
                senders[target][sender] = None
        steps.append((node, visits, waiting))
    flows: dict[_N, float] = {}
    for node, visits, waiting in reversed(steps):
        returning = sum(flows[sender] * sent for sender, sent in waiting.items())
        flows[node] = (arriving[node] + returning) * visits
    return flows
