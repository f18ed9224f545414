"""Models in scaled parameters. Each has a likelihood, and simulates as any other model does.

With N gene copies in a deme, a mutation rate u and a proportion m of immigrants in a generation,
theta is 2Nu and M is 2Nm.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeGuard

import attrs
import numpy as np
from attrs.validators import optional

import quetzalpy as qz
from quetzalpy.kit import (
    Floats,
    Ints,
    Quantity,
    one_of,
    quantity,
    value_of,
    whole_number,
)
from quetzalpy_likelihood.mutation import POSITIVE
from quetzalpy_likelihood.scaled_model import Model
from quetzalpy_likelihood.scaled_time import SHAPES, Scaled, change_of, constant

_MOST_DEMES = 200


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SizeChange(Model):
    """One population, whose size is constant or has changed once (Leblois et al. 2014).

    N is its present number of gene copies, and u the mutation rate per generation. Any number may
    be an expression in the parameters.

    Parameters
    ----------
    sample : Design, int, sequence or mapping
        The design of the observed genotypes; or, to simulate, the individuals of each population.
    mutation : MutationModel, Mutation or str
        A model of quetzalpy, such as ``GSM(rate, p)``, or one without a rate, such as "smm".
    by_locus : mapping, optional
        Other mutation models, by the name of the locus.
    ploidy, loci : int, optional
        Both are 1 by default. They cannot be given with a design.
    theta : quantity
        The present scaled size, 2Nu.
    duration : quantity, optional
        How long ago the change began, backward from the present in units of 2N generations.
    theta_ancestral : quantity, optional
        The scaled size before the change. Without it and ``duration``, the size is constant.
    shape : {"exponential", "linear", "sudden"}
        How the size went from the ancestral to the present one.

    Examples
    --------
    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> from quetzalpy_likelihood import SizeChange
    >>> model = SizeChange(
    ...     theta=0.4, duration=1, theta_ancestral=40, mutation=qz.SMM(5e-4), sample=20, loci=3
    ... )
    >>> model(np.random.default_rng(1)).genotypes.alleles.shape
    (20, 3, 1)
    """

    theta: Quantity = quantity(POSITIVE)
    duration: Quantity | None = quantity(POSITIVE, default=None)
    theta_ancestral: Quantity | None = quantity(POSITIVE, default=None)
    shape: str = attrs.field(default="exponential", validator=one_of(*SHAPES))

    def __attrs_post_init__(self) -> None:
        if (self.duration is None) != (self.theta_ancestral is None):
            raise qz.InputError("A change of size needs both duration and theta_ancestral.")
        super().__attrs_post_init__()

    def scaled(self, parameters: Mapping[str, Any]) -> Scaled:
        change = constant(now := value_of(self, "theta", parameters))
        if self.duration is not None:
            before, duration = (
                value_of(self, k, parameters) for k in ("theta_ancestral", "duration")
            )
            change = change_of(SHAPES[self.shape], now, before, duration * now)
        return Scaled(change, np.ones(1), np.zeros((1, 1)))

    def demes_of(self, design: qz.Design) -> Ints:
        return np.zeros(len(design.individuals), np.int64)

    def derived(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        if self.theta_ancestral is None:
            return {}
        return {
            "ratio": value_of(self, "theta", values) / value_of(self, "theta_ancestral", values)
        }

    def natural(self, values: Mapping[str, Any], rate: Any) -> dict[str, Floats]:
        found = {"size": self._individuals("theta", values, rate)}
        if self.duration is not None:
            found["ancestral_size"] = self._individuals("theta_ancestral", values, rate)
            mutations = value_of(self, "duration", values) * value_of(self, "theta", values)
            found["generations"] = mutations / rate
        return found


def can_change(model: Model) -> TypeGuard[SizeChange]:
    """Whether the model has a change of size."""
    return isinstance(model, SizeChange) and model.duration is not None


@attrs.frozen(kw_only=True, eq=False, slots=False)
class TwoPopulations(Model):
    """Two populations of constant size that exchange migrants, in the order of the data.

    Parameters
    ----------
    sample : Design, int, sequence or mapping
        The design of the observed genotypes; or, to simulate, the individuals of each population.
    mutation : MutationModel, Mutation or str
        A model of quetzalpy, such as ``GSM(rate, p)``, or one without a rate, such as "smm".
    by_locus : mapping, optional
        Other mutation models, by the name of the locus.
    ploidy, loci : int, optional
        Both are 1 by default. They cannot be given with a design.
    theta1, theta2 : quantity
        The scaled size of each, 2Nu, for N gene copies and a mutation rate u per generation.
    M1, M2 : quantity
        The scaled immigration into each, 2Nm. The proportions of immigrants m, per generation, are
        the rows ``m1`` and ``m2`` of the estimates when the mutation rate is known.
    """

    theta1: Quantity = quantity(POSITIVE)
    theta2: Quantity = quantity(POSITIVE)
    M1: Quantity = quantity(POSITIVE)
    M2: Quantity = quantity(POSITIVE)

    def scaled(self, parameters: Mapping[str, Any]) -> Scaled:
        thetas = np.array([value_of(self, name, parameters) for name in ("theta1", "theta2")])
        first, second = np.array([value_of(self, k, parameters) for k in ("M1", "M2")]) / thetas
        mean = math.sqrt(thetas.prod())
        return Scaled(constant(mean), thetas / mean, np.array([[0, first], [second, 0]]))

    def demes_of(self, design: qz.Design) -> Ints:
        if (count := len(set(design.populations))) > 2:
            raise qz.InputError(f"The model has two populations, and the sample {count}.")
        return design.population_numbers

    @property
    def findings(self) -> list[str]:
        first, *second = (f'"{name}"' for name in dict.fromkeys(self.design.populations))
        return [f"Population 1 is {first}, and 2 is {second[0] if second else 'not sampled'}."]

    def natural(self, values: Mapping[str, Any], rate: Any) -> dict[str, Floats]:
        found = {}
        for deme, theta, migrants in ((1, "theta1", "M1"), (2, "theta2", "M2")):
            found[f"size{deme}"] = self._individuals(theta, values, rate)
            found[f"m{deme}"] = (
                rate * value_of(self, migrants, values) / value_of(self, theta, values)
            )
        return found


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _EqualDemes(Model):
    theta: Quantity = quantity(POSITIVE)
    M: Quantity = quantity(POSITIVE)
    count: int | None = attrs.field(default=None, validator=optional(whole_number(2, _MOST_DEMES)))

    @cached_property
    def _count(self) -> int:
        sampled = int(self.demes_of(self.design).max()) + 1
        if not 2 <= (count := self.count or sampled) <= _MOST_DEMES or count < sampled:
            raise qz.InputError(
                f"The sample takes up {sampled} demes, so count must be from {max(sampled, 2)} to "
                f"{_MOST_DEMES}."
            )
        return count

    def _with(self, sources: Floats, parameters: Mapping[str, Any], islands: bool) -> Scaled:
        theta = value_of(self, "theta", parameters)
        migration = sources * value_of(self, "M", parameters) / theta
        return Scaled(constant(theta), np.ones(self._count), migration, islands)

    def demes_of(self, design: qz.Design) -> Ints:
        return design.population_numbers

    def natural(self, values: Mapping[str, Any], rate: Any) -> dict[str, Floats]:
        immigrants = rate * value_of(self, "M", values) / value_of(self, "theta", values)
        return {"size": self._individuals("theta", values, rate), "m": immigrants}


@attrs.frozen(kw_only=True, eq=False, slots=False)
class IslandModel(_EqualDemes):
    """Wright's island model: equal demes, whose immigrants come from all the others alike.

    Parameters
    ----------
    sample : Design, int, sequence or mapping
        The design of the observed genotypes; or, to simulate, the individuals of each population.
    mutation : MutationModel, Mutation or str
        A model of quetzalpy, such as ``GSM(rate, p)``, or one without a rate, such as "smm".
    by_locus : mapping, optional
        Other mutation models, by the name of the locus.
    ploidy, loci : int, optional
        Both are 1 by default. They cannot be given with a design.
    theta : quantity
        The scaled size of a deme, 2Nu, for N gene copies and a mutation rate u per generation.
    M : quantity
        The scaled immigration into a deme, 2Nm, for a proportion m of immigrants per generation.
    count : int, optional
        The number of demes, up to 200. By default, just enough to hold the sample.
    """

    def scaled(self, parameters: Mapping[str, Any]) -> Scaled:
        return self._with((1 - np.eye(self._count)) / (self._count - 1), parameters, True)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class SteppingStoneModel(_EqualDemes):
    """A row of equal demes, each of which receives M / 2 from either neighbour.

    Parameters
    ----------
    sample : Design, int, sequence or mapping
        The design of the observed genotypes; or, to simulate, the individuals of each population.
    mutation : MutationModel, Mutation or str
        A model of quetzalpy, such as ``GSM(rate, p)``, or one without a rate, such as "smm".
    by_locus : mapping, optional
        Other mutation models, by the name of the locus.
    ploidy, loci : int, optional
        Both are 1 by default. They cannot be given with a design.
    theta : quantity
        The scaled size of a deme, 2Nu, for N gene copies and a mutation rate u per generation.
    M : quantity
        The scaled immigration into a deme, 2Nm, for a proportion m of immigrants per generation.
    count : int, optional
        The number of demes, up to 200. By default, just enough to hold the sample.
    positions : mapping of str to int, optional
        The deme of each population, numbered from 1. By default they follow in the data's order.
    """

    positions: Mapping[str, int] | None = None

    def scaled(self, parameters: Mapping[str, Any]) -> Scaled:
        neighbours = np.eye(self._count, k=1) + np.eye(self._count, k=-1)
        return self._with(neighbours / 2, parameters, False)

    def demes_of(self, design: qz.Design) -> Ints:
        if self.positions is None:
            return design.population_numbers
        names = dict.fromkeys(design.populations)
        if self.positions.keys() != names.keys() or min(self.positions.values()) < 1:
            raise qz.InputError(f"positions needs a number from 1 for each of: {', '.join(names)}.")
        return np.array([self.positions[name] - 1 for name in design.populations])
