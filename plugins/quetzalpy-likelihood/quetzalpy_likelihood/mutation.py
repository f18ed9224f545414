"""Mutation models whose rate is part of theta, and their matrices."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
from attrs.validators import optional

import quetzalpy as qz
from quetzalpy.kit import (
    Floats,
    Quantity,
    Range,
    names_in,
    one_of,
    quantity,
    value_of,
    whole_number,
)

MOST_STATES = 300
_POWERS = 9
POSITIVE = Range(0, open_low=True)
FIELDS = {
    "kam": {"states": True},
    "smm": {"states": False},
    "gsm": {"states": False, "p": True},
    "tpm": {"states": False, "p": True, "single": True},
    "jc69": {"length": False},
    "hky": {"length": False, "kappa": True},
}  # by kind, and whether each is required


class Spectrum(NamedTuple):
    """``steps[a, b]`` is the probability that a mutation takes a to b.

    It is ``right @ diag(1 - decays) @ left``. For sequences, it is the identity plus the rates.
    ``powers[k]`` is the same for k + 1 mutations.
    """

    steps: Floats
    decays: Floats
    right: Floats
    left: Floats
    frequencies: Floats
    powers: Floats


@attrs.frozen
class Mutation:
    """A mutation model without a rate per generation, for when only theta is of interest.

    Parameters
    ----------
    kind : {"kam", "smm", "gsm", "jc69", "hky"}
        The first three are for alleles, and the last two for sequences.
    p : quantity, optional
        For "gsm": a step is of k repeats with probability (1 - p) p^(k - 1).
    kappa : quantity, optional
        For "hky": the ratio of the rate of transitions to that of transversions.
    states : int, optional
        The number of possible alleles, up to 300. "kam" needs it.
    length : int, optional
        The number of sites to simulate when there are no observed sequences.
    relative_rate : quantity, default 1
        It multiplies theta at the loci that have this model.
    """

    kind: str = attrs.field()
    p: Quantity | None = quantity(Range(0, 1, open_high=True), default=None, kw_only=True)
    kappa: Quantity | None = quantity(POSITIVE, default=None, kw_only=True)
    states: int | None = attrs.field(
        default=None, validator=optional(whole_number(2, MOST_STATES)), kw_only=True
    )
    length: int | None = attrs.field(
        default=None, validator=optional(whole_number(1)), kw_only=True
    )
    relative_rate: Quantity = quantity(POSITIVE, default=1.0, kw_only=True)

    _kinds: ClassVar[Sequence[str]] = ("kam", "smm", "gsm", "jc69", "hky")

    @kind.validator
    def _check_kind(self, field: "attrs.Attribute[str]", kind: str) -> None:
        one_of(*self._kinds)(self, field, kind)

    def __attrs_post_init__(self) -> None:
        for name in ("p", "kappa", "states", "length", "single"):
            given = getattr(self, name, None) is not None
            if given and name not in FIELDS[self.kind]:
                raise qz.InputError(f'"{self.kind}" has no {name}.')
            if not given and FIELDS[self.kind].get(name):
                raise qz.InputError(f'"{self.kind}" needs a value for {name}.')

    @property
    def parameter_names(self) -> frozenset[str]:
        """The names of the parameters that the fields read."""
        return names_in(self)

    @property
    def sequences(self) -> bool:
        """Whether it is a model of sequences, rather than of alleles."""
        return "length" in FIELDS[self.kind]

    @property
    def stepwise(self) -> bool:
        return self.kind in ("smm", "gsm", "tpm")

    def shape(self, parameters: Mapping[str, Any]) -> float:
        """Evaluate p for a stepwise model, or kappa for a model of sequences.

        Parameters
        ----------
        parameters : mapping
            The value of each parameter.

        Returns
        -------
        float
        """
        if self.sequences:
            return 1.0 if self.kappa is None else value_of(self, "kappa", parameters)
        return value_of(self, "p", parameters) or 0.0

    def single_steps(self, parameters: Mapping[str, Any]) -> float:
        """The proportion of the steps that are sure to be of one repeat, whatever p is."""
        return 0.0

    def spectrum(self, parameters: Mapping[str, Any], frequencies: Floats) -> Spectrum:
        """The mutation matrix, for these frequencies of the states at equilibrium."""
        shape, single = self.shape(parameters), self.single_steps(parameters)
        return _spectrum(self.kind, shape, single, tuple(frequencies))

    def simulator(
        self, parameters: Mapping[str, Any], rate: float, frequencies: Floats, length: int | None
    ) -> qz.MutationModel:
        """The same model in quetzalpy, where theta stands for that rate in a generation."""
        rate, shape = rate * value_of(self, "relative_rate", parameters), self.shape(parameters)
        if self.sequences:
            return qz.HKY(rate, length or self.length, kappa=shape, frequencies=tuple(frequencies))
        if self.kind == "tpm":
            return qz.TPM(rate, p=shape, single=self.single_steps(parameters), states=self.states)
        if self.kind == "gsm":
            return qz.GSM(rate, p=shape, states=self.states)
        return qz.SMM(rate, states=self.states) if self.stepwise else qz.KAM(rate, self.states or 0)


@lru_cache(maxsize=16)
def _spectrum(
    kind: str, shape: float, single: float, at_equilibrium: tuple[float, ...]
) -> Spectrum:
    frequencies = np.array(at_equilibrium)
    states = np.arange(frequencies.size)
    apart = np.abs(states[:, None] - states)
    if kind == "kam":
        steps = (apart > 0) / (states.size - 1)
    elif kind in ("smm", "gsm", "tpm"):
        geometric = (apart > 0) * (1 - shape) / 2 * shape ** np.maximum(apart - 1, 0)
        steps = (1 - single) * geometric + single * (apart == 1) / 2
    else:
        steps = (apart > 0) * np.where(apart == 2, shape, 1.0) * frequencies
        steps /= frequencies @ steps.sum(axis=1)
    steps[states, states] = 1 - steps.sum(axis=1)  # a step out of the range is not taken
    steps[np.abs(steps) < 1e-14] = 0
    roots = np.sqrt(frequencies * states.size)
    values, vectors = np.linalg.eigh(roots[:, None] * steps / roots)
    decays = np.append(1 - values[:-1], 0.0)
    right, left = vectors / roots[:, None], vectors.T * roots
    powers = np.array(list(accumulate([steps] * _POWERS, np.matmul)))
    return Spectrum(steps, decays, right.copy("C"), left.copy("C"), frequencies, powers)
