"""The parametric bootstrap: where the data's statistic lies among those of stable populations."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import quetzalpy as qz
from quetzalpy.kit import Floats
from quetzalpy_likelihood.size_test.statistic import Statistic
from quetzalpy_likelihood.size_test.verdict import BOOTSTRAP, Verdict

_REPLICATES_PER_TASK = 20
_ENOUGH = 20  # statistics as large as the observed one; a p-value of 0.05 then takes 400 replicates


@attrs.frozen
class _Replicates:
    """One task: the statistics of a few data sets, simulated from a stable population."""

    statistic: Statistic

    def __call__(self, rng: np.random.Generator, inputs: Mapping[str, Any]) -> dict[str, Any]:
        simulated = self.statistic.simulate(rng, inputs["stable"], _REPLICATES_PER_TASK)
        return {"statistic": [self.statistic.fit(rng, alleles).statistic for alleles in simulated]}


def bootstrap(problem: qz.Problem, statistic: Statistic, most: int) -> Verdict:
    """Simulate up to the ``most`` data sets, from the stable population that fits best."""
    count, found = -(-most // _REPLICATES_PER_TASK), np.empty(0)
    with problem.tasks("bootstrap", _Replicates(statistic), count) as tasks:
        observed = statistic.fit(tasks.rng, [locus.states[:, 0] for locus in statistic.loci])
        while found.size < most and (larger := np.sum(found >= observed.statistic)) < _ENOUGH:
            # Half of those that are likely to be needed yet, so that little is done in vain.
            wanted = (_ENOUGH - larger) * (found.size + 1) / (larger + 1) / 2
            batch = -(-int(np.clip(wanted, 1, most - found.size)) // _REPLICATES_PER_TASK)
            done = tasks.run([{"stable": observed.stable}] * batch)
            found = np.concatenate([found, *(result["statistic"] for result in done)])
    p_value, used = sequential_p_value(observed.statistic, found[:most])
    return Verdict(BOOTSTRAP, observed.statistic, p_value, bool(observed.ratio < 1), used)


def sequential_p_value(observed: float, simulated: Floats) -> tuple[float, int]:
    """The p-value, and the number of replicates that it rests on.

    It is valid although the simulations stop as soon as enough have reached the observed value.
    """
    larger = np.flatnonzero(simulated >= observed)
    if larger.size >= _ENOUGH:
        used = int(larger[_ENOUGH - 1]) + 1
        return _ENOUGH / used, used
    return (larger.size + 1) / (simulated.size + 1), simulated.size
