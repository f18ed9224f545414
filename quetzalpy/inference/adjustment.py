"""Regression adjustment of accepted parameters, within the bounds of their prior."""

from collections.abc import Mapping

import attrs
import numpy as np

from quetzalpy.arrays import Array, Floats
from quetzalpy.protocols import Adjustment


@attrs.frozen
class LocalLinear:
    """Weighted linear regression of parameters on summaries (Beaumont, Zhang and Balding 2002)."""

    def __call__(self, values: Floats, offsets: Floats, weights: Floats) -> Floats:
        predictors = np.column_stack([np.ones(len(offsets)), offsets])
        roots = np.sqrt(weights)[:, None]
        fit, _, rank, _ = np.linalg.lstsq(predictors * roots, values * roots, rcond=1e-8)
        residuals = values - predictors @ fit
        # Residuals understate the spread by the degrees of freedom that the fit has used.
        draws = weights.sum() ** 2 / (weights**2).sum()
        return fit[0] + residuals * np.sqrt(draws / max(draws - rank, 1))


def _normal_scores(values: Array, sample: Array) -> Floats:
    """Values on the scale where a sorted sample is standard normal."""
    from scipy.special import ndtri

    below, through = (np.searchsorted(sample, values, side) for side in ("left", "right"))
    return ndtri((below + through + 1) / (2 * sample.size + 2))


def adjust_within_prior(
    adjustment: Adjustment,
    values: Mapping[str, Array],
    prior_draws: Mapping[str, Array],
    offsets: Floats,
    weights: Floats,
) -> dict[str, Array]:
    """Adjust on the scale where each parameter's prior is standard normal, and map back.

    The scale comes from a large sample of the prior, so it needs no formula: bounds hold, a
    log-uniform parameter moves by ratios, and whole numbers stay whole.
    """
    from scipy.special import ndtr

    ranked = {name: np.sort(prior_draws[name]) for name in values}
    scores = np.column_stack([_normal_scores(values[name], ranked[name]) for name in values])
    levels = ndtr(adjustment(scores, offsets, weights))
    return {
        name: draws[np.minimum((level * draws.size).astype(int), draws.size - 1)]
        for (name, draws), level in zip(ranked.items(), levels.T, strict=True)
    }
