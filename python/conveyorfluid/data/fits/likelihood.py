"""The exact likelihood of counts in equal bins under a Markov-modulated Poisson process.

An ordinary hidden Markov model would hold the state still within a bin. It then explains the
bins that straddle a jump with extra states, and BIC accepts them once the log is long. Here the
chain may jump anywhere. Time is in bins.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Floats = NDArray[np.float64]
_TINY = 1e-250


class Expectations(NamedTuple):
    """The log-likelihood, and what the hidden chain is expected to have done given the counts."""

    log_likelihood: float
    time: Floats
    arrivals: Floats
    jumps: Floats


class _Level(NamedTuple):
    """Node i is the product of nodes `left[i]` and `right[i]` below. It occurs `uses[i]` times."""

    left: NDArray[np.intp]
    right: NDArray[np.intp]
    uses: Floats
    gather: sparse.csr_array


class Likelihood:
    """The likelihood is a product of one matrix for each bin, picked by its count.

    Multiplying neighbours in pairs takes a few array operations, where the forward algorithm
    takes a Python step for each bin. Equal pairs are multiplied once.
    """

    def __init__(self, counts: NDArray[np.int64]) -> None:
        self.most = int(counts.max())
        self.levels: list[_Level] = []
        nodes, size = counts, self.most + 1
        while len(nodes) > 1:
            # Index `size` is the identity matrix, which pads an odd length.
            nodes = np.append(nodes, [size] * (len(nodes) % 2)).astype(np.int64)
            pairs, nodes, uses = np.unique(
                nodes[0::2] * (size + 1) + nodes[1::2], return_inverse=True, return_counts=True
            )
            left, right = np.divmod(pairs, size + 1)
            places = np.concatenate([left, right]), np.arange(2 * len(pairs))
            gather = sparse.csr_array((np.ones(2 * len(pairs)), places), (size + 1, 2 * len(pairs)))
            self.levels.append(_Level(left, right, uses.astype(float), gather[:size]))
            size = len(pairs)

    def value(self, rates: Floats, jumps: Floats) -> float:
        return self._multiply(_Bins(rates, jumps, self.most).matrices)[0]

    def expectations(self, rates: Floats, jumps: Floats) -> Expectations:
        """`jumps` is the generator with zeros on its diagonal."""
        states, bins = len(rates), _Bins(rates, jumps, self.most)
        value, tape = self._multiply(bins.matrices)
        slope = np.ones((1, states, states))
        for level, (left, right, scale) in zip(self.levels[::-1], tape[::-1], strict=True):
            slope /= scale[:, None, None]
            both = np.empty((2, *slope.shape))
            # NumPy multiplies stacks of small matrices much faster if they are contiguous.
            np.matmul(slope, right.transpose(0, 2, 1).copy(), out=both[0])
            np.matmul(left.transpose(0, 2, 1).copy(), slope, out=both[1])
            slope = (level.gather @ both.reshape(-1, states**2)).reshape(-1, states, states)
        quiet, arriving = bins.slopes(slope)
        return Expectations(value, quiet.diagonal().copy(), rates * arriving, jumps * quiet)

    def _multiply(self, nodes: Floats) -> tuple[float, list[tuple[Floats, Floats, Floats]]]:
        states = nodes.shape[1]
        value, tape, identity, ones = -np.log(states), [], np.eye(states)[None], np.ones(states**2)
        for level in self.levels:
            nodes = np.concatenate([nodes, identity])
            left, right = nodes.take(level.left, axis=0), nodes.take(level.right, axis=0)
            nodes = left @ right
            scale = np.maximum(nodes.reshape(-1, states**2) @ ones, _TINY)
            nodes /= scale[:, None, None]
            value += level.uses @ np.log(scale)
            tape.append((left, right, scale))
        return float(value), tape


class _Bins:
    """`matrices[k, i, j]` is the chance of k arrivals in a bin that goes from state i to j.

    It comes from uniformisation: at the ticks of a fast Poisson clock the chain moves, or an item
    arrives, or nothing happens. No term is negative, so even the far tails keep their digits.
    """

    def __init__(self, rates: Floats, jumps: Floats, most: int) -> None:
        states, leaving = len(rates), jumps.sum(axis=1) + rates
        self.pace = pace = 1.01 * float(leaving.max())
        self.quiet = np.eye(states) + (jumps - np.diag(leaving)) / pace
        self.arriving = rates / pace
        ticks = np.arange(int(max(most, pace) + 5 * np.sqrt(pace) + 12))
        self.chances = np.exp(ticks * np.log(pace) - pace - special.gammaln(ticks + 1))
        # powers[n] holds the same matrices after n ticks, stacked by k.
        self.powers = powers = np.zeros((len(ticks), (most + 1) * states, states))
        powers[0, :states] = np.eye(states)
        counting = np.diag(self.arriving)
        for before, after in zip(powers, powers[1:], strict=False):  # noqa: RUF007
            np.dot(before, self.quiet, out=after)
            after[states:] += before[:-states].dot(counting)
        stacked = np.tensordot(self.chances, powers, 1)
        self.matrices: Floats = stacked.reshape(-1, states, states) + 1e-100

    def slopes(self, slope: Floats) -> tuple[Floats, Floats]:
        """From slopes by `matrices` to those by the rates of moves without and with an arrival."""
        states = len(self.quiet)
        back = self.chances[:, None, None] * slope.reshape(-1, states)
        quiet, counting = self.quiet.T.copy(), np.diag(self.arriving)
        for after, before in zip(back[:0:-1], back[-2::-1], strict=True):
            before += after.dot(quiet)
            before[:-states] += after[states:].dot(counting)
        powers, back = self.powers[:-1], back[1:]
        by_quiet = powers.reshape(-1, states).T @ back.reshape(-1, states)
        by_arriving = np.einsum("nki,nki->i", powers[:, :-states], back[:, states:])
        return by_quiet / self.pace, by_arriving / self.pace
