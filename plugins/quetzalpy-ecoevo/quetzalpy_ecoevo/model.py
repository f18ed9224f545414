"""The forward-backward model: a history of strains, a sample's genealogy, and linked markers."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from attrs.validators import optional

import quetzalpy as qz
from quetzalpy.kit import (
    Floats,
    Ints,
    Quantity,
    Range,
    bind,
    design_of,
    names_in,
    quantity,
    require_names,
    require_simple_sample,
    value_of,
    whole_number,
)
from quetzalpy_ecoevo.evolution_sequence import Ecology, TraitHistory, evolve
from quetzalpy_ecoevo.genealogy import in_mutations, trace

POSITIVE, PROBABILITY = Range(0, open_low=True), Range(0, 1)
_SAMPLE_SIZE, _LOCI = 1000, 10
_SIZE = whole_number(2, 10**7)


@attrs.frozen(eq=False, kw_only=True)
class Evolved(qz.Dataset):
    """A dataset whose populations are strains, and whose design has the individuals' traits.

    Parameters
    ----------
    genotypes, genealogies, geography, design, history, markers
        As in ``quetzalpy.Dataset``.
    occurrences, chromosomes, genetic_maps
        As in ``quetzalpy.Dataset``.
    total_density : float
        The sum of the densities of the living strains; NaN if it is unknown.
    trait_history : TraitHistory, optional
        The history of the strains. Only simulated data have one.
    """

    total_density: float = np.nan
    trait_history: TraitHistory | None = None


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Model:
    p: Quantity = quantity(Range(0))
    q: Quantity = quantity(Range(0))
    duration: Quantity = quantity(POSITIVE)
    p_steps: Quantity = quantity(Range(0, 1, open_high=True), default=0.0)
    merging: Quantity = quantity(POSITIVE, default=2.0)
    threshold: Quantity = quantity(Range(0, 1, open_high=True), default=0.0)
    sample_size: int | None = attrs.field(default=None, validator=optional(_SIZE))
    loci: int | None = attrs.field(default=None, validator=optional(whole_number(1, 10**5)))
    sample: qz.Design | int | None = None
    total_density: float | None = attrs.field(default=None, validator=optional(POSITIVE))

    def __attrs_post_init__(self) -> None:
        require_simple_sample(self.sample)
        if self._observed is not None:
            if self._observed.ploidy != 1:
                raise qz.InputError("Strains are clonal, so the genotypes must be haploid.")
            if self.sample_size is not None or self.loci is not None:
                raise qz.InputError("sample_size and loci come from the genotypes: leave them out.")
        elif self.sample is not None:
            if self.sample_size is not None:
                raise qz.InputError("sample_size is another name for sample. Give only sample.")
            _SIZE(self, attrs.fields(Model).sample, self.sample)

    @property
    def _observed(self) -> qz.Design | None:
        """The design of the observed genotypes, if the model has one."""
        return self.sample if isinstance(self.sample, qz.Design) else None

    def ecology(self, parameters: Mapping[str, Any]) -> Ecology:
        raise NotImplementedError

    def __call__(self, rng: np.random.Generator, parameters: Any = None) -> Evolved:
        values = parameters or {}
        p, q, duration, steps, merging, threshold = self._numbers(values)
        history = evolve(rng, self.ecology(values), p, duration, threshold)
        densities, size = history.densities[-1], len(self._design.individuals)
        levels = densities.cumsum()
        strains = history.living[-1][(levels / levels[-1]).searchsorted(rng.random(size), "right")]
        self._check_sample(history, strains)
        genealogies, design = (
            trace(rng, history, strains, merging),
            self._labelled(history, strains),
        )
        clock = in_mutations(history, genealogies, q, len(design.loci))
        mutation = qz.GSM(1, p=steps) if steps else qz.SMM(1)
        return Evolved(
            genotypes=qz.mutate(rng, clock, mutation, design),
            genealogies=genealogies,
            design=design,
            total_density=float(densities.sum()),
            trait_history=history,
        )

    def _check_sample(self, history: TraitHistory, strains: Ints) -> None:
        """A model may fail here, by the sampled individuals' strains, before their genealogy."""

    def _numbers(self, parameters: Mapping[str, Any]) -> list[float]:
        fields = ("p", "q", "duration", "p_steps", "merging", "threshold")
        return [value_of(self, field, parameters) for field in fields]

    @cached_property
    def _design(self) -> qz.Design:
        if (given := self._observed) is not None:
            return qz.Design(
                individuals=given.individuals, loci=given.loci, ploidy=1, missing=given.missing
            )
        return design_of(self.sample or self.sample_size or _SAMPLE_SIZE, loci=self.loci or _LOCI)

    def _labelled(self, history: TraitHistory, strains: Ints) -> qz.Design:
        names = np.array([f"strain_{strain}" for strain in range(history.jumps + 1)], object)
        traits = dict(zip(history.names, history.traits[strains].T, strict=True))
        return attrs.evolve(self._design, populations=names[strains].tolist(), traits=traits)

    @property
    def parameter_names(self) -> frozenset[str]:
        """The names of the parameters that the fields read."""
        fields = attrs.astuple(self, recurse=False)
        return names_in([value for value in fields if value is not self._observed])

    def check(self, parameters: Any = None) -> None:
        """Raise ``InputError`` if the model cannot run at these parameters, without simulating.

        Parameters
        ----------
        parameters : mapping, optional
            The value of each parameter that the model reads.
        """
        require_names(self.parameter_names, parameters or {})
        self._numbers(parameters or {})
        names = self.ecology(parameters or {}).names
        if self._observed is not None and (odd := set(self._observed.traits).difference(names)):
            raise qz.InputError(
                f'The data have a trait "{min(odd)}", and the model only {", ".join(names)}. '
                "Rename the column."
            )

    def observe(self, data: Any) -> Evolved:
        """Put observed genotypes in the form of simulated data.

        Parameters
        ----------
        data : Genotypes
            They must have the individuals and loci of the model's sample.

        Returns
        -------
        Evolved
        """
        if isinstance(data, Evolved):
            return data
        if not isinstance(data, qz.Genotypes) or data.alleles.shape != (
            *self._design.missing.shape,
            1,
        ):
            raise qz.InputError(
                f"The model simulates {self._design}, so {data!r} cannot be its data."
            )
        if data.repeat_length is None:
            raise qz.InputError("The markers are microsatellites: give the data a repeat_length.")
        if not data.design.traits:
            logging.getLogger("quetzalpy").info(
                "The data have no traits. To use a column, list it under traits in columns or "
                "location_columns."
            )
        return Evolved(
            genotypes=data, design=data.design, total_density=self.total_density or np.nan
        )

    @property
    def summaries(self) -> tuple[qz.Summary, ...]:
        """The summary statistics of the richest scenario that the data allow."""
        from quetzalpy_ecoevo.summaries import Scenario

        if (given := self._observed) is None:
            return (Scenario(1),)
        return (Scenario(4 if not given.traits else 3 if self.total_density is None else 2),)

    def figures(self, rng: np.random.Generator, parameters: Any) -> dict[str, Any]:
        """Simulate one history of strains, and draw it for a run's report.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the simulation.
        parameters : mapping
            The value of each parameter.

        Returns
        -------
        dict
            The figure, by its title.
        """
        from quetzalpy_ecoevo.plots import plot_history

        return {
            "A history of strains, and the genealogy within it": plot_history(self(rng, parameters))
        }


def _as_founder(traits: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(traits, Mapping) or not traits:
        raise qz.InputError(f'founder must give traits by name, as {{"x": 0}}, not {traits!r}.')
    return {k: qz.parse(value) if isinstance(value, str) else value for k, value in traits.items()}


@attrs.frozen(kw_only=True, eq=False, slots=False)
class EcoEvolution(Model):
    """The eco-evolutionary model of Lepers et al. (2021), with an ecology of your own.

    In the functions below, x and y hold an array for each trait, by name. The arrays broadcast
    against each other.

    Parameters
    ----------
    p : quantity
        A strain of birth rate b and density n gives mutant strains at the rate p b n.
    q : quantity
        Each microsatellite mutates at the rate q b.
    duration : quantity
        The time from the founder to the sample, forward, in the unit of those two rates.
    p_steps : quantity, default 0
        The ``p`` of the generalised stepwise model. At 0, every step is of one repeat.
    merging : quantity, default 2
        Backward in time, a pair of lineages in one strain coalesces at the rate merging b / n.
    threshold : quantity, default 0
        A strain dies out below this fraction of its density alone, over the number of strains.
    sample : Design or int, optional
        The design of the observed haploid genotypes, or a number of individuals; 1,000 by default.
    sample_size : int, optional
        Another name for ``sample`` as a number.
    loci : int, optional
        The number of linked microsatellites; 10 by default. It cannot be given with a design.
    total_density : float, optional
        The observed total density, which scenario 2 uses.
    founder : mapping of str to quantity
        The traits of the first strain, by name.
    birth : callable
        ``birth(x, parameters)`` gives the birth rate per individual.
    competition : callable
        ``competition(x, y, parameters)`` gives the death rate of x for each unit of y's density.
    mutation : callable
        ``mutation(rng, x, parameters)`` gives the traits of mutants, in the form of x.
    death : callable, optional
        ``death(x, parameters)`` gives the death rate without competition; 0 by default.
    """

    founder: Mapping[str, Quantity] = attrs.field(converter=_as_founder)
    birth: Callable[..., Any]
    competition: Callable[..., Any]
    mutation: Callable[..., Any]
    death: Callable[..., Any] | None = None

    reads_any_parameter = True

    def ecology(self, parameters: Mapping[str, Any]) -> Ecology:
        names = tuple(self.founder)

        def named(traits: Floats) -> dict[str, Floats]:
            return dict(zip(names, np.moveaxis(traits, -1, 0), strict=True))

        def rates(role: str) -> Callable[[Floats], Floats]:
            function = getattr(self, role) or (lambda *_: 0)
            return lambda x: _checked(role, function(named(x), parameters), x.shape[:1])

        def competition(x: Floats, y: Floats) -> Floats:
            found = self.competition(named(x[:, None]), named(y[None]), parameters)
            found = _checked("competition", found, (len(x), len(y)))
            if len(y) == 1 and (x[-1] == y[0]).all() and not found[-1, 0]:
                raise qz.InputError("competition must be above 0 between equal traits.")
            return found

        def mutate(rng: np.random.Generator, x: Floats) -> Floats:
            found = self.mutation(rng, named(x), parameters)
            if not isinstance(found, Mapping) or found.keys() != set(names):
                raise qz.InputError(f"mutation must give an array for each of: {', '.join(names)}.")
            return np.column_stack(
                [_checked("mutation", found[k], x.shape[:1], -np.inf) for k in names]
            )

        founder = np.array(bind(list(self.founder.values()), parameters), float)
        return Ecology(names, founder, rates("birth"), rates("death"), competition, mutate)


def _checked(role: str, values: Any, shape: Sequence[int], least: float = 0) -> Floats:
    try:
        found = np.broadcast_to(np.asarray(values, float), shape)
    except (TypeError, ValueError):
        raise qz.InputError(f"{role} must give numbers of the shape of its traits.") from None
    if not (np.isfinite(found) & (found >= least)).all():
        raise qz.InputError(f"{role} must give finite numbers{', from 0 up' * (least == 0)}.")
    return found
