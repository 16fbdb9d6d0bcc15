"""The Markov-modulated Poisson process that best explains a series of counts. Time is in bins."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from .likelihood import Expectations, Floats, Likelihood

MOST_STATES = 8
_MOST_STEPS = 80
_SAMPLE_ABOVE = 250_000
# Faster jumps than this, in a bin, cannot be told from counting noise.
_FASTEST_JUMP = 2.0
# Standard errors of correlation between neighbouring windows that show the rate to have memory.
_MEMORY = 2.5


class Estimate(NamedTuple):
    """`jumps` is the generator with zeros on its diagonal."""

    rates: Floats
    jumps: Floats
    expected: Expectations


def estimate(counts: NDArray[np.int64], states: int | None) -> tuple[Estimate, dict[int, float]]:
    """The best estimate, and the BIC of each number of states that was tried.

    Without `states`, they are added one at a time for as long as BIC falls.
    """
    bins, total = len(counts), float(counts.sum())
    mean = total / bins
    value = float(special.xlogy(total, mean) - total - special.gammaln(counts + 1).sum())
    still = np.zeros((1, 1))
    best = Estimate(
        np.array([mean]), still, Expectations(value, np.array([bins]), np.array([total]), still)
    )
    penalty = math.log(max(2, min(bins, total)))
    scores = {1: penalty - 2 * value}
    if not total or bins < 4 or (states is None and not _has_memory(counts)):
        return best, scores
    sample = _sample(counts)
    rough = Likelihood(sample)
    whole = rough if sample is counts else Likelihood(counts)
    for size in range(2, (states or MOST_STATES) + 1):
        starts = [max(_spreads(sample, size), key=lambda start: rough.value(*start))]
        if size > 2:
            starts.append(max(_additions(best, sample), key=lambda start: rough.value(*start)))
        # A climb that cannot come near this is given up early.
        needed = -math.inf if states else (size**2 * penalty - scores[size - 1]) / 2
        found = _climb(rough, *starts[0], needed if whole is rough else -math.inf)
        for start in starts[1:]:
            height = found.expected.log_likelihood
            other = _climb(rough, *start, max(height, needed) if whole is rough else height)
            found = other if other.expected.log_likelihood > height else found
        if whole is not rough:
            found = _climb(whole, found.rates, found.jumps, needed)
        scores[size] = size**2 * penalty - 2 * found.expected.log_likelihood
        if states is None and scores[size] >= scores[size - 1]:
            break
        best = found
    return best, scores


def _sample(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Stretches from all over a long log, on which to get near the maximum cheaply."""
    if counts.sum() < _SAMPLE_ABOVE or len(counts) < 8000:
        return counts
    kept = max(_SAMPLE_ABOVE / 3 / counts.sum(), 2500 / len(counts))
    sample = np.concatenate([part[: int(kept * len(part))] for part in np.array_split(counts, 32)])
    # The stretches can miss the busy spells of a log that is mostly idle.
    return sample if sample.mean() > counts.mean() / 2 else counts


def _coarser(counts: NDArray[Any]) -> Iterator[tuple[int, Floats]]:
    """The counts in windows of 1, 2, 4 and more bins, while there are eight windows or more."""
    width, sums = 1, counts.astype(float)
    while width == 1 or len(sums) >= 8:
        yield width, sums
        width, sums = 2 * width, sums[: len(sums) - 1 : 2] + sums[1::2]


def _has_memory(counts: NDArray[np.int64]) -> bool:
    """Steady arrivals in clumps vary more than Poisson ones, but neighbours stay unrelated."""
    for _, sums in _coarser(counts):
        apart = sums - sums.mean()
        if (square := apart @ apart) > 0:
            correlation = apart[1:] @ apart[:-1] / square + 1 / len(sums)
            if correlation * math.sqrt(len(sums)) > _MEMORY:
                return True
    return False


def _spreads(counts: NDArray[np.int64], states: int) -> Iterator[tuple[Floats, Floats]]:
    """Starting points with rates spread over those seen in windows of several lengths."""
    mean, others = counts.mean(), 1 - np.eye(states)
    useful = [pair for pair in _coarser(counts) if pair[0] * mean >= 2 and len(pair[1]) >= states]
    for width, sums in useful[:10:2] or [(1, counts.astype(float))]:
        shares = np.array_split(np.sort(sums), min(states, len(sums)))
        rates = np.resize([share.mean() for share in shares], states) / width
        yield rates + 0.02 * mean * np.arange(1, states + 1), others / (6 * width * (states - 1))


def _additions(smaller: Estimate, counts: NDArray[np.int64]) -> Iterator[tuple[Floats, Floats]]:
    """Starting points that split one state of a smaller estimate in two."""
    states = len(smaller.rates)
    for split in range(states):
        copies = np.append(np.arange(states), split)
        rates, jumps = smaller.rates[copies], smaller.jumps[np.ix_(copies, copies)]
        rates[[split, states]] *= 0.8, 1.2
        jumps[:, [split, states]] /= 2
        jumps[split, states] = jumps[states, split] = max(jumps[split].sum() / 2, 2 / len(counts))
        yield rates, jumps


def _climb(likelihood: Likelihood, rates: Floats, jumps: Floats, needed: float) -> Estimate:
    """The nearest maximum of the likelihood.

    EM alone crawls when states overlap, so L-BFGS follows it. It works on square roots, in which
    every count of jumps or arrivals has the same noise and a rate can reach zero.
    """
    states = len(rates)
    diagonal = np.eye(states, dtype=bool)

    def unpack(table: Floats) -> tuple[Floats, Floats]:
        return table.diagonal().copy(), np.where(diagonal, 0, table)

    def events(expected: Expectations) -> Floats:
        return expected.jumps + np.diag(expected.arrivals)

    expected = likelihood.expectations(rates, jumps)
    time = np.maximum(expected.time, 1)[:, None]
    lowest = 1e-4 / time.sum()
    highest = np.where(diagonal, 1.5 * likelihood.most + 1, _FASTEST_JUMP)
    table = (events(expected) / time).clip(lowest, highest)
    # Jumps are hidden, so the counts say less about them than about arrivals.
    scale = np.sqrt(time) * np.where(diagonal, 1.5, 0.7)
    best = Estimate(rates, jumps, expected)
    history: list[float] = []

    def loss(roots: Floats) -> tuple[float, Floats]:
        nonlocal best
        roots = roots.reshape(states, states)
        table = (roots / scale) ** 2
        expected = likelihood.expectations(*unpack(table))
        if expected.log_likelihood > best.expected.log_likelihood:
            best = Estimate(*unpack(table), expected)
        slope = 2 * (events(expected) - table * expected.time[:, None]) / roots
        return -expected.log_likelihood, -slope.ravel()

    def watch(_: Floats) -> None:
        history.append(best.expected.log_likelihood)
        if len(history) > 4:
            gain = history[-1] - history[-4]
            if gain < 0.02 or history[-1] + 5 * gain < needed:
                raise StopIteration

    optimize.minimize(
        loss,
        (np.sqrt(table) * scale).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds((lowest**0.5 * scale).ravel(), (highest**0.5 * scale).ravel()),
        callback=watch,
        options={"maxfun": _MOST_STEPS, "ftol": 0, "gtol": 1e-3, "maxcor": 20},
    )
    return best
