"""Sets a measure of the data against the same measure of simulations from the fitted model."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.inference.diagnostics.goodness_of_fit import LEVEL

_MOSTLY = 0.8  # of the simulations must define a value
_FEWEST_IN_TAIL, _THINNEST_TAIL = 10, 0.3  # that of a normal distribution has a scale near 0.4
_RISK = 0.005  # of passing a check that endless simulations would fail
_BEYOND_DOUBT = 0.01  # of the level; the continued tail can be wrong by a factor of twenty
_SPENT = 0.1  # the weight of a check of a measure that the model was made to match


class Check(NamedTuple):
    """One measure of the data, against the range in which 95% of simulations fall.

    Of a measure that has several values, ``value`` names the one that departs most.
    """

    check: str
    observed: float
    lower: float
    upper: float
    p_value: float
    value: str = ""

    @property
    def typical(self) -> float:
        return (self.lower + self.upper) / 2

    @property
    def is_high(self) -> bool:
        return self.observed > self.typical


def compare(
    name: str,
    labels: Sequence[str],
    rows: Floats,
    *,
    only_high: bool = False,
    resolution: float = 0.0,
) -> Check | None:
    """Test the largest departure among some values. The observed row comes before the simulated.

    Every row is treated alike, so the p-value allows for the number of values and for their
    correlations. ``resolution`` is added to their spread, which for a rare count may be 0.
    """
    defined = np.isfinite(rows)
    kept = np.flatnonzero(defined[0] & (defined.mean(axis=0) >= _MOSTLY))
    if not kept.size:
        return None
    scores = _against_the_others(rows[:, kept], resolution)
    scores = scores if only_high else np.abs(scores)
    worst = kept[scores[0].argmax()]
    lower, upper = np.nanquantile(rows[1:, worst], [0.025, 0.975]).tolist()
    p_value = tail_probability(scores[0].max(), scores[1:].max(axis=1))
    return Check(name, float(rows[0, worst]), lower, upper, p_value, labels[worst])


def _against_the_others(rows: Floats, resolution: float) -> Floats:
    """Each value in standard deviations from the mean of the other rows; 0 if it is undefined."""
    count = np.isfinite(rows).sum(axis=0)
    centred = np.nan_to_num(rows - np.nanmean(rows, axis=0))
    departures = centred * count / (count - 1)
    variances = np.maximum(np.square(centred).sum(axis=0) - centred * departures, 0) / (count - 2)
    return (departures / (np.sqrt(variances + resolution**2) + 1e-6)).round(6)


def tail_probability(observed: float, simulated: Floats) -> float:
    """The rank of a value among simulated ones, continued beyond the largest of them.

    Ranks alone cannot give the small p-values that several tests at once need. Beyond the largest
    simulation, the tail is taken to be exponential, with the scale that the last tenth shows.
    """
    ranked = np.sort(simulated)[::-1]
    by_rank = (1 + np.count_nonzero(ranked >= observed)) / (ranked.size + 1)
    if observed <= ranked[0]:
        return float(by_rank)
    count = min(max(ranked.size // 10, _FEWEST_IN_TAIL), ranked.size - 1)
    # Under such a tail these spacings are independent, and distributed as the observed excess.
    spacings = -np.diff(ranked[: count + 1]) * np.arange(2, count + 2)
    total = max(spacings.sum(), count * _THINNEST_TAIL)
    return float(by_rank * (1 + (observed - ranked[0]) / total) ** -count)


def is_in_doubt(p_values: Sequence[float], level: float, simulations: int) -> bool:
    """Whether more simulations could change the verdict, if each of these is tested at that level.

    As in Besag and Clifford's (1991) sequential test, a check passes once enough simulations have
    gone beyond the data. It fails without more only if the data lie very far beyond them all.
    """
    from scipy.stats import binom

    if not p_values or (least := min(p_values)) <= _BEYOND_DOUBT * level:
        return False
    beyond = round(least * (simulations + 1)) - 1
    return bool(binom.sf(beyond - 1, simulations, level) > _RISK)


def joint_p_value(
    families: Iterable[Sequence[Check]], spent: Collection[str] = ()
) -> tuple[float | None, list[Check]]:
    """One p-value by Bonferroni's rule, and the checks that fail, the worst first.

    The families share the level equally, and so do the checks within each. Those that are ``spent``
    can hardly fail, so they leave most of their share to the others.
    """
    present, corrected = [family for family in families if family], []
    for family in present:
        weights = [_SPENT if check.check in spent else 1 for check in family]
        corrected += [
            (min(check.p_value * sum(weights) / weight * len(present), 1.0), check)
            for check, weight in zip(family, weights, strict=True)
        ]
    corrected.sort()
    failed = [check for p_value, check in corrected if p_value <= LEVEL]
    return (corrected[0][0] if corrected else None), failed
