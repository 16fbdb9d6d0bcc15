"""CMA-ES and COBYQA on our own simulator, as a capable user would set them up.

Both get the logarithmic scales and common random numbers that help our search. The last fifth of
their time goes to moving their answer onto the limits, on a larger sample.
"""

import math
import time

import cma
import numpy as np
from scipy import optimize

import conveyorfluid as cf
from conveyorfluid.model.network import requirements_of

THREADS = 2
_BISECTIONS = 7


class Task:
    """A design problem on the unit cube, with a budget of CPU seconds."""

    def __init__(self, network, seconds):
        design, start = network.design, network.parameters()
        self._started, self._seconds, self.designs = time.process_time(), seconds, 0
        self._network, self._limits = network, requirements_of(network)
        self._names = list(design.variables)
        self._low, self._high = np.array([design.variables[name].bounds for name in self._names]).T
        self._whole = np.array([design.variables[name].step == 1 for name in self._names])
        self._prices = np.array([design.cost[name] for name in self._names])
        # More of these helps every limit, whereas a longer lane also takes longer to ride.
        self._helps = np.array([not name.endswith(".length") for name in self._names])
        values = np.array([start[name] for name in self._names])
        self.start = np.log(values / self._low) / np.log(self._high / self._low)

    def spent(self):
        return (time.process_time() - self._started) / self._seconds

    def _values(self, z):
        values = (self._low * (self._high / self._low) ** z.clip(0, 1)).clip(self._low, self._high)
        return np.where(self._whole, values.round(), values)

    def build(self, z):
        values = dict(zip(self._names, self._values(z).tolist(), strict=True))
        return self._network.with_parameters(values)

    def cost(self, z):
        return float(self._prices @ self._values(z))

    def excess(self, z, replications, seed):
        """The logarithm of each measure over its limit."""
        self.designs += 1
        options = {"replications": replications, "seed": seed, "threads": THREADS}
        result = cf.simulate(self.build(z), progress=False, **options)
        loss = max(result.lost.sum() / result.offered.sum(), 1e-5)
        return np.log(
            [
                (loss if each.measure == "loss_fraction" else result.mean(each.measure))
                / each.at_most
                for each in self._limits
            ]
        )

    def settled(self, z):
        """The design with its rates and buffers scaled until the tightest limit just holds."""
        timed = time.process_time()
        self.excess(z, 20, seed=0)
        each = (time.process_time() - timed) / 20
        count = int(np.clip(0.2 * self._seconds / _BISECTIONS / each, 20, 20_000))
        shifts = [-0.1, 0.3]
        for _ in range(_BISECTIONS):
            middle = sum(shifts) / 2
            holds = self.excess(z + middle * self._helps, count, seed=10**6).max() <= 0
            shifts[int(holds)] = middle
        return z + shifts[1] * self._helps


def cma_es(task, replications, penalties):
    """`penalties` are the cost added for each unit of each limit's excess."""
    options = {"bounds": [0, 1], "seed": 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(task.start, 0.1, options)
    while task.spent() < 0.8:
        # A new sample for each generation keeps it from fitting a few days.
        designs, seed = strategy.ask(), strategy.countiter
        excesses = [task.excess(z, replications, seed).clip(0) for z in designs]
        costs = np.array([task.cost(z) for z in designs]) + np.array(excesses) @ penalties
        strategy.tell(designs, costs.tolist())
    return task.settled(np.array(strategy.result.xfavorite))


def cobyqa(task, replications, penalties):
    """On one fixed sample, with the limits as constraints. `penalties` pick the best iterate."""
    seen = {}

    def excess(z):
        if z.tobytes() not in seen:
            seen[z.tobytes()] = z.copy(), task.excess(z, replications, seed=1)
        return seen[z.tobytes()][1]

    def stop(_):
        if task.spent() >= 0.8:
            raise StopIteration

    optimize.minimize(
        lambda z: task.cost(z) / penalties[0],
        task.start,
        method="COBYQA",
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.NonlinearConstraint(excess, -math.inf, 0),
        callback=stop,
        options={"initial_tr_radius": 0.15},
    )
    best, _ = min(seen.values(), key=lambda pair: task.cost(pair[0]) + pair[1].clip(0) @ penalties)
    return task.settled(best)
