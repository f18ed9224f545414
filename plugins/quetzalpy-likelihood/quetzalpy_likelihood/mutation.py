"""Mutation models whose rate is part of theta, and their matrices."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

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
POSITIVE = Range(0, open_low=True)
_FIELDS = {
    "kam": {"states": True},
    "smm": {"states": False},
    "gsm": {"states": False, "p": True},
    "jc69": {"length": False},
    "hky": {"length": False, "kappa": True},
}  # by kind, and whether each is required


class Spectrum(NamedTuple):
    """``steps[a, b]`` is the chance that a mutation takes a to b.

    It is ``right @ diag(1 - decays) @ left``. For sequences, it is the identity plus the rates.
    """

    steps: Floats
    decays: Floats
    right: Floats
    left: Floats
    frequencies: Floats


@attrs.frozen
class Mutation:
    """The ``kind`` is "kam", "smm" or "gsm" for alleles, and "jc69" or "hky" for sequences.

    ``states`` counts the possible alleles; ``p`` is the ratio of the geometric steps; ``kappa`` is
    that of transitions to transversions. ``relative_rate`` multiplies theta at the loci that
    have this model. ``length`` counts the sites to simulate when there are no data.
    """

    kind: str = attrs.field(validator=one_of(*_FIELDS))
    p: Quantity | None = quantity(Range(0, 1, open_high=True), default=None, kw_only=True)
    kappa: Quantity | None = quantity(POSITIVE, default=None, kw_only=True)
    states: int | None = attrs.field(
        default=None, validator=optional(whole_number(2, MOST_STATES)), kw_only=True
    )
    length: int | None = attrs.field(
        default=None, validator=optional(whole_number(1)), kw_only=True
    )
    relative_rate: Quantity = quantity(POSITIVE, default=1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        for name in ("p", "kappa", "states", "length"):
            given = getattr(self, name) is not None
            if given and name not in _FIELDS[self.kind]:
                raise qz.InputError(f'"{self.kind}" has no {name}.')
            if not given and _FIELDS[self.kind].get(name):
                raise qz.InputError(f'"{self.kind}" needs a value for {name}.')

    @property
    def parameter_names(self) -> frozenset[str]:
        return names_in(self)

    @property
    def sequences(self) -> bool:
        return "length" in _FIELDS[self.kind]

    @property
    def stepwise(self) -> bool:
        return self.kind in ("smm", "gsm")

    def shape(self, parameters: Mapping[str, Any]) -> float:
        """The value of p, or of kappa."""
        if self.sequences:
            return 1.0 if self.kappa is None else value_of(self, "kappa", parameters)
        return value_of(self, "p", parameters) or 0.0

    def spectrum(self, parameters: Mapping[str, Any], frequencies: Floats) -> Spectrum:
        """frequencies are those of the states at equilibrium."""
        return _spectrum(self.kind, self.shape(parameters), tuple(frequencies))

    def simulator(
        self, parameters: Mapping[str, Any], rate: float, frequencies: Floats, length: int | None
    ) -> qz.MutationModel:
        """The same model in quetzalpy, where theta stands for that rate in a generation."""
        rate, shape = rate * value_of(self, "relative_rate", parameters), self.shape(parameters)
        if self.sequences:
            return qz.HKY(rate, length or self.length, kappa=shape, frequencies=tuple(frequencies))
        if self.kind == "gsm":
            return qz.GSM(rate, p=shape, states=self.states)
        return qz.SMM(rate, states=self.states) if self.stepwise else qz.KAM(rate, self.states or 0)


@lru_cache(maxsize=16)
def _spectrum(kind: str, shape: float, at_equilibrium: tuple[float, ...]) -> Spectrum:
    frequencies = np.array(at_equilibrium)
    states = np.arange(frequencies.size)
    apart = np.abs(states[:, None] - states)
    if kind == "kam":
        steps = (apart > 0) / (states.size - 1)
    elif kind in ("smm", "gsm"):
        steps = (apart > 0) * (1 - shape) / 2 * shape ** np.maximum(apart - 1, 0)
    else:
        steps = (apart > 0) * np.where(apart == 2, shape, 1.0) * frequencies
        steps /= frequencies @ steps.sum(axis=1)
    steps[states, states] = 1 - steps.sum(axis=1)  # a step beyond the ladder is not taken
    steps[np.abs(steps) < 1e-14] = 0
    roots = np.sqrt(frequencies * states.size)
    values, vectors = np.linalg.eigh(roots[:, None] * steps / roots)
    decays = np.append(1 - values[:-1], 0.0)
    right, left = vectors / roots[:, None], vectors.T * roots
    return Spectrum(steps, decays, right.copy("C"), left.copy("C"), frequencies)
