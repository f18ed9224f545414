"""What the models of genes share: a sample, and the markers typed in it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from quetzalpy.arrays import Ints
from quetzalpy.demography.sites import Site, as_sites
from quetzalpy.errors import InputError, listing, located
from quetzalpy.expression.fields import Quantity
from quetzalpy.genetics.dataset import Dataset, Geography, OfMarkers
from quetzalpy.genetics.design import design_at
from quetzalpy.genetics.genotypes import Design, Genotypes
from quetzalpy.genetics.mutation.genotyping import at_loci
from quetzalpy.models.chromosomes import ChromosomeSample
from quetzalpy.models.markers import Markers, TypedSample, as_recombination
from quetzalpy.protocols import (
    Landscape,
    MutationModel,
    ObservationModel,
    RecombinationMap,
    Summary,
)


def refuse_data(sample: Any) -> None:
    if isinstance(sample, Genotypes | Dataset):
        raise InputError("sample takes the design of the data: give sample=observed.design.")


def _as_sample(sample: Any) -> Any:
    refuse_data(sample)
    designs = sample.values() if isinstance(sample, Mapping) and sample else [sample]
    if all(isinstance(design, Design) for design in designs):
        return sample
    with located("sample"):
        return as_sites(sample)


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Sampled:
    sample: Sequence[Site] | Design = attrs.field(converter=_as_sample)
    ploidy: int | None = None
    loci: int | None = None
    mutation: MutationModel | None = None
    linked: bool = False
    markers: Mapping[str, Markers] | None = None
    observation: ObservationModel | None = attrs.field(
        default=None, metadata={"digest_if_set": True}
    )
    recombination: RecombinationMap | Quantity | Path | None = attrs.field(
        default=None, converter=as_recombination, metadata={"digest_if_set": True}
    )

    @property
    def _ground(self) -> tuple[Landscape, Ints | None]:
        """The landscape, and the founders' demes if they are known."""
        raise NotImplementedError

    def _entry_demes(self, populations: Sequence[str]) -> Ints | None:
        """If some individuals are of the founders' source, the deme that stands for each, or -1."""
        return None

    @cached_property
    def _typed_samples(self) -> dict[str, TypedSample]:
        """The sample of each set of markers. Without ``markers`` there is one, with no name."""
        own = Markers(
            self.mutation,
            loci=self.loci,
            ploidy=self.ploidy,
            linked=self.linked,
            observation=self.observation,
            recombination=self.recombination,
        )
        if self.markers is None:
            if isinstance(self.sample, Mapping):
                raise InputError(
                    f"The model lacks the data's sets of markers: {listing(self.sample)}."
                )
            return {"": self._typed(own, self.sample, 1)}
        if self.mutation is not None or self.loci is not None or self.linked:
            raise InputError("With markers, each set has its own mutation, loci and linked.")
        if self.observation is not None or self.recombination is not None:
            raise InputError("With markers, each set has its own observation and recombination.")
        samples: Any = self.sample
        if not isinstance(samples, Mapping):
            if isinstance(samples, Design) and len(self.markers) > 1:
                raise InputError(
                    "Each set of markers needs its own data, under [data.markers.NAME]."
                )
            samples = dict.fromkeys(self.markers, samples)
        if not self.markers or samples.keys() != self.markers.keys():
            raise InputError(
                f"The model's markers are {listing(self.markers)}; the data's, {listing(samples)}."
            )
        by_name = {}
        for name, markers in self.markers.items():
            if not isinstance(markers, Markers) or not name.isidentifier():
                raise InputError(f'markers: "{name}" must be a plain name, for a set of Markers.')
            with located(f"markers.{name}"):
                by_name[name] = self._typed(markers, samples[name], self.ploidy or 1)
        return by_name

    def _typed(self, markers: Markers, sample: Any, ploidy: int) -> TypedSample:
        kind = TypedSample if markers.recombination is None else ChromosomeSample
        return kind(markers, sample, ploidy, *self._ground, self._entry_demes)

    @cached_property
    def _recombining(self) -> dict[str, ChromosomeSample]:
        return {k: v for k, v in self._typed_samples.items() if isinstance(v, ChromosomeSample)}

    @property
    def _first(self) -> TypedSample:
        return next(iter(self._typed_samples.values()))

    @property
    def design(self) -> Design:
        """The sampling design, of the first set of markers if there are several."""
        return self._first.design

    @property
    def geography(self) -> Geography:
        """The demes of that sample and of the founders."""
        return self._first.geography

    def _dataset(
        self,
        rng: np.random.Generator,
        tracer: Callable[[str], Any],
        values: Mapping[str, Any],
        *,
        approximate: bool = False,
    ) -> Dataset:
        """tracer gives, for a set of markers by name, the function that traces its genealogies."""
        parts = {
            name: typed.simulate(rng, tracer(name), values, approximate=approximate)
            for name, typed in self._typed_samples.items()
        }
        return parts[""] if self.markers is None else Dataset(markers=parts)

    def _with_fewer_loci(self, most: int) -> Self:
        """Return this model with at most so many loci in each set, evenly spaced among its own."""
        designs, sets = {}, {}
        for name, typed in self._typed_samples.items():
            kept = np.unique(np.linspace(0, typed.loci - 1, most).round().astype(int))
            designs[name] = design_at(typed.design, kept)
            mutation = at_loci(typed.markers.mutation, typed.design.loci, designs[name].loci)
            sets[name] = attrs.evolve(typed.markers, mutation=mutation, loci=kept.size)
        sample: Any = self.sample if isinstance(self.sample, tuple) else designs.get("", designs)
        if self.markers is None:
            return attrs.evolve(self, sample=sample, mutation=sets[""].mutation, loci=sets[""].loci)
        return attrs.evolve(self, sample=sample, markers=sets)

    def _check_markers(self, parameters: Mapping[str, Any]) -> None:
        for typed in self._typed_samples.values():
            typed.check(parameters)

    def observe(self, data: Any) -> Dataset:
        """Return observed genotypes in the form of simulated data.

        Parameters
        ----------
        data : Genotypes, mapping of str to Genotypes, or Dataset
            The genotypes of the model's own sample; by name, if it has sets of markers.

        Returns
        -------
        Dataset
            The genotypes, with the demes of the individuals and of the founders.
        """
        if self.markers is None:
            return self._first.observe(data)
        parts = data.markers if isinstance(data, Dataset) else data
        if len(self.markers) == 1 and not isinstance(parts, Mapping):
            parts = dict.fromkeys(self.markers, parts)
        if not isinstance(parts, Mapping) or parts.keys() != self.markers.keys():
            raise InputError(f"The data must be genotypes by name, for {listing(self.markers)}.")
        return Dataset(
            markers={k: typed.observe(parts[k]) for k, typed in self._typed_samples.items()}
        )

    def _summaries_of(self, typed: TypedSample) -> tuple[Summary, ...]:
        raise NotImplementedError

    @property
    def summaries(self) -> tuple[Summary, ...]:
        """The summary statistics that suit the markers, which are used when none are named."""
        if self.markers is None:
            return self._summaries_of(self._first)
        named = self._typed_samples.items()
        return tuple(OfMarkers(k, one) for k, typed in named for one in self._summaries_of(typed))
