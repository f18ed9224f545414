"""Estimates the maps and their uncertainty, and says in words what they show."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import linalg

from quetzalpy.arrays import Floats
from quetzalpy.execution.progress import progress_bar
from quetzalpy.execution.workers import one_thread
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.pairwise.distances import genetic_distances, require_variation
from quetzalpy.pairwise.individuals import PairResults, pair_results
from quetzalpy.pairwise.maps import fitting
from quetzalpy.pairwise.maps.fields import Maps, Sample
from quetzalpy.pairwise.maps.grid import MapGrid
from quetzalpy.pairwise.maps.stepping_stone import SteppingStone
from quetzalpy.pairwise.wishart import Wishart

# What each map's logarithm takes from those of density and of dispersal.
QUANTITIES = {"density": (1, 0), "dispersal": (0, 1), "gene_flow": (1, 1)}
LEAST_INFORMATION = 0.5
_CLEAR_GAIN = 2  # standard errors
_UNINFORMED_ROUGHNESS = 1.0  # so that maps which tell nothing have wide intervals
_Z = 1.96


class Layer(NamedTuple):
    """One map, as logarithms by deme whose mean is 0."""

    mean: Floats
    sd: Floats
    information: Floats  # the proportion of the prior's variance that the data remove

    def bands(self, grid: MapGrid) -> dict[str, Floats]:
        mean, margin = grid.image(self.mean), _Z * grid.image(self.sd)
        return {
            "estimate": np.exp(mean),
            "lower": np.exp(mean - margin),
            "upper": np.exp(mean + margin),
            "information": grid.image(self.information),
        }


@attrs.frozen(eq=False)
class Estimates:
    """The fitted maps, the choice of their smoothing, and the fit of each pair."""

    grid: MapGrid
    layers: dict[str, Layer]
    validation: fitting.CrossValidation
    pairs: PairResults

    @property
    def smoothing(self) -> dict[str, list[Any]]:
        predictions, chosen = self.validation.predictions, self.validation.roughness
        return {
            "roughness": list(predictions),
            "error": [float(one.error.mean()) for one in predictions.values()],
            "gain_in_standard_errors": [
                fitting.gain(predictions[0], one) for one in predictions.values()
            ],
            "chosen": ["yes" * (roughness == chosen) for roughness in predictions],
        }

    @property
    def findings(self) -> list[str]:
        return [*self._on_maps(), *self.pairs.findings]

    def _on_maps(self) -> Iterator[str]:
        if self.validation.gain < _CLEAR_GAIN:
            yield (
                "A uniform map predicts held-out sites about as well as any other. These "
                f"{len(self.grid.sites)} sites do not locate any differences in density or "
                "dispersal, so do not interpret the maps."
            )
            return
        yield (
            f"The maps predict held-out sites better than a uniform map does, by "
            f"{self.validation.gain:.1f} standard errors."
        )
        for name, layer in self.layers.items():
            told = layer.information >= LEAST_INFORMATION
            low, high = (np.mean(told & (sign * layer.mean > _Z * layer.sd)) for sign in (-1, 1))
            what = name.replace("_", " ").capitalize()
            if not told.any():
                yield f"{what} cannot be told from these data."
            else:
                yield (
                    f"{what} is informed by the data on {told.mean():.0%} of the map. It is "
                    f"clearly below average on {low:.0%}, and clearly above on {high:.0%}."
                )
        yield (
            "Density and dispersal are only partly separable, so a barrier can show in either. "
            "Their product, gene flow, is the map to trust."
        )


def estimate_maps(
    genotypes: Genotypes, grid: MapGrid, seed: int = 1, *, progress: bool = False
) -> Estimates:
    """Fit the stepping-stone model on a grid to the genotypes."""
    observed = genetic_distances(genotypes, grid.groups, 4)
    require_variation(observed, genotypes, grid.groups)
    sample = Sample(np.arange(len(grid.sites)), observed.means[0], observed.counts)
    steps = len(fitting.ROUGHNESS) * fitting.FOLDS
    with one_thread(), progress_bar("Fitting maps", steps, shown=progress) as advance:
        maps = Maps(SteppingStone(grid, genotypes.design.ploidy), grid)
        fitter = fitting.Fitter(maps, sample)
        best = fitting.cross_validate(fitter, sample, np.random.default_rng(seed), advance)
        layers = _with_uncertainty(fitter, sample, best)
        advance(steps)
    expected = maps.distances(best.point)
    fitted = expected * Wishart(expected, sample.counts).scale(sample.distances)
    pairs = pair_results(genotypes, grid.groups, fitted, grid.distances)
    return Estimates(grid, layers, best, pairs)


def _with_uncertainty(
    fitter: fitting.Fitter, sample: Sample, best: fitting.CrossValidation
) -> dict[str, Layer]:
    """By Laplace's approximation, under a Gaussian prior in place of the true one."""
    maps, point = fitter.maps, best.point
    informed = best.gain >= _CLEAR_GAIN
    prior = maps.variances(best.roughness if informed else _UNINFORMED_ROUGHNESS)
    precision, inflation = np.diag(1 / prior), 1.0
    if informed:
        precision[: maps.curved, : maps.curved] += fitter.loci * maps.information(point, sample)
    covariance = linalg.inv(precision)
    means, before, after = {}, {}, {}
    for name, shares in QUANTITIES.items():
        loadings = maps.loadings(*shares)
        means[name], before[name] = loadings @ point, loadings**2 @ prior
        after[name] = ((loadings @ covariance) * loadings).sum(axis=1)
    if informed:
        # Cross-validation fixes only the ratio of the maps' variance to the noise. Their common
        # scale is the one at which the fitted maps vary as much as they are expected to.
        learnt = sum(np.sum(before[name] - after[name]) for name in QUANTITIES)
        inflation = float(sum(mean @ mean for mean in means.values()) / learnt)
    return {
        name: Layer(
            mean,
            np.sqrt(inflation * after[name]),
            informed * (1 - after[name] / before[name]).clip(0),
        )
        for name, mean in means.items()
    }
