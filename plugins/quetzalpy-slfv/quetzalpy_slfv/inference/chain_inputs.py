"""From a problem to what the compiled chains take, or to the reason why they cannot."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

import quetzalpy as qz
from quetzalpy.kit import Floats
from quetzalpy_slfv.inference.chain import Stretch
from quetzalpy_slfv.inference.collapsed.chain import CollapsedStretch
from quetzalpy_slfv.inference.marginal import MOST_RADII
from quetzalpy_slfv.inference.parameters import FIELDS, RADIUS, Setting
from quetzalpy_slfv.inference.priors import WorkingPrior
from quetzalpy_slfv.model import SLFV, derived

_MOST_LEAVES = 400  # for more, the probability of a site could fall below the least number there is
_CLASSES, _DRAWS = 4, 500
_SHAPES = np.linspace(math.log(1e-2), math.log(1e4), 3000)


class ChainInputs:
    """A problem in the form of the compiled chains.

    ``names`` gives the parameter of each free field, and ``starts`` holds draws of all five fields.
    """

    def __init__(
        self,
        problem: qz.Problem,
        *,
        likelihood: bool,
        empirical: bool,
        empty_events: bool | None = None,
    ) -> None:
        model, bases = _model_and_bases(problem)
        draws, habitat = problem.draws(_DRAWS), model.habitat
        values = [
            {**problem.parameters, **{k: v[i].item() for k, v in draws.items()}}
            for i in range(_DRAWS)
        ]
        mutation = model.mutation_at(values[0])
        fields = np.array([_fields(model, one) for one in values])
        if np.ptp(fields[:, len(FIELDS) :], axis=0).any():
            raise qz.InputError(
                "slfv-mcmc needs a fixed clock rate and fixed frequencies: the data cannot tell a "
                "faster clock from older events. Give rate = 1 for time in substitutions."
            )
        self.names = _names(fields, draws)
        logs = np.log(fields[:, : len(FIELDS)])
        self.starts = logs[fields[:, RADIUS] * MOST_RADII > habitat.sides.max()]
        if len(self.starts) < _DRAWS / 2:
            raise qz.InputError(
                f"slfv-mcmc needs a radius above 1/{MOST_RADII} of the habitat's length, so above "
                f"{habitat.sides.max() / MOST_RADII:.3g} {habitat.unit or 'map units'}."
            )
        if mutation.length is not None and np.any(np.not_equal(mutation.length, bases.shape[1])):
            raise qz.InputError(
                f"The alignment has {bases.shape[1]:,} sites. Leave the mutation's length out."
            )
        if taken := sorted(draws.keys() & {*derived(1, 1, 1, 1), "tmrca"}):
            raise qz.InputError(
                f'The parameter "{taken[0]}" has the name of a row of the estimates. Rename it.'
            )
        self.model, self.clock = model, float(fields[0, len(FIELDS)])
        self.prior = WorkingPrior(problem, self.names, logs[0])
        rates = np.ones((1, _SHAPES.size)) if mutation.gamma is None else _class_rates()
        frequencies = fields[0, len(FIELDS) + 1 :]
        if empirical and isinstance(mutation, qz.HKY) and not np.ptp(frequencies):
            frequencies = np.bincount(bases.ravel(), minlength=5)[:4] + 1.0
        patterns, sites = np.unique(
            bases[:, : None if likelihood else 0], axis=1, return_counts=True
        )
        width, height = habitat.sides.tolist()
        setting = Setting(width, height, self.prior.priors, _SHAPES, rates * self.clock)
        places = habitat.places.repeat(model.design.ploidy, axis=0)
        if empty_events is None:
            empty_events = "rate" not in self.names
        data = places, patterns, sites[: patterns.shape[1]], frequencies / frequencies.sum()
        kind = Stretch if empty_events else CollapsedStretch
        self.stretch = kind(setting, *data, self.prior.tables)


def _model_and_bases(problem: qz.Problem) -> tuple[SLFV, Any]:
    model, genotypes = problem.model, getattr(problem.observed, "genotypes", None)
    if not isinstance(model, SLFV) or model.torus or model.cut is not None:
        raise qz.InputError('slfv-mcmc needs the model "slfv", without torus or cut.')
    if genotypes is None or len(genotypes.alignments) != 1:
        raise qz.InputError("slfv-mcmc needs one alignment. For other data, use an ABC sampler.")
    bases = next(iter(genotypes.alignments.values())).bases.astype(np.int64)
    if not 2 <= len(bases) <= _MOST_LEAVES:
        raise qz.InputError(f"slfv-mcmc takes 2 to {_MOST_LEAVES} sequences, not {len(bases)}.")
    return model, bases


def _fields(model: SLFV, parameters: Mapping[str, Any]) -> list[float]:
    """The five that can be inferred, then the clock rate and the frequencies."""
    world, mutation = model.world(parameters), model.mutation_at(parameters)
    if (
        type(mutation) not in (qz.JC69, qz.HKY)
        or not isinstance(mutation.rate, float)
        or not mutation.rate
    ):
        raise qz.InputError('slfv-mcmc needs the mutation "hky" or "jc69", with one rate above 0.')
    kappa, frequencies = getattr(mutation, "kappa", 1), getattr(mutation, "frequencies", [1] * 4)
    return [
        world.rate,
        world.impact,
        world.radius,
        max(kappa, 1e-9),
        mutation.gamma or 1,
        mutation.rate,
        *frequencies,
    ]


def _names(fields: Floats, draws: Mapping[str, Floats]) -> dict[str, str]:
    names: dict[str, str] = {}
    for field, column in zip(FIELDS, fields.T, strict=False):
        matching = [
            name for name, values in draws.items() if np.allclose(values, column, 1e-12, 1e-9)
        ]
        if np.ptp(column) and (not matching or matching[0] in names.values()):
            raise qz.InputError(
                f"For slfv-mcmc, {field} must be a number or a parameter of its own, not a formula."
            )
        names |= {field: matching[0]} if np.ptp(column) else {}
    return names


def _class_rates() -> Floats:
    """The mean rate in each quarter of a gamma distribution of mean 1 (Yang 1994), by shape."""
    shapes, levels = np.exp(_SHAPES), np.linspace(0, 1, _CLASSES + 1)[:, None]
    return _CLASSES * np.diff(
        special.gammainc(shapes + 1, special.gammaincinv(shapes, levels)), axis=0
    )
