"""The contract of each role. A component satisfies one by its shape, and inherits from nothing.

Here demes are numbered from 0, and a per-deme quantity is a flat array. ``t`` counts
generations forward from the founding; genealogies count them back from the sampling.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, runtime_checkable

if TYPE_CHECKING:
    from pathlib import Path

    from numpy.random import Generator

    from quetzalpy.arrays import Array, Bools, Floats, Ints
    from quetzalpy.coalescence.genealogies import Genealogies
    from quetzalpy.coalescence.relations import Ancestor
    from quetzalpy.genetics.genotypes import Alignment, Genotypes
    from quetzalpy.inference.posterior import Posterior
    from quetzalpy.inference.problem import Problem

Node = TypeVar("Node")


@runtime_checkable
class Landscape(Protocol):
    """Demes, their environment and their geometry.

    Optional members: ``lattice``, a ``Lattice`` when the demes are cells in row order;
    ``adjacency()``, a sparse matrix of who neighbours whom; ``varies_in_time``, true when the
    layers depend on ``t``. Such a landscape may have ``habitable_at(t)``, a subset of
    ``habitable``; ``next_change(t)``, the first later generation with other layers; and
    ``ending_at(generations)``, which gives the landscape whose present is that generation.
    """

    @property
    def habitable(self) -> Bools:
        """Which demes can hold anyone. Its length is the number of demes."""

    @property
    def coordinates(self) -> Floats:
        """The x and y of each deme, a row each."""

    def layers(self, t: int) -> Mapping[str, Floats]:
        """The environment in generation t, by name."""

    def locate(self, place: Any) -> int:
        """The habitable deme at a place. Raises InputError if there is none."""

    def label(self, deme: int) -> Hashable:
        """A place that locates to this deme, for messages and results."""

    def distances(self, origins: Ints, targets: Ints) -> Floats:
        """A matrix of distances, with a row per origin."""


@runtime_checkable
class GrowthExpression(Protocol):
    """The expected number of offspring that each deme makes."""

    def __call__(
        self, N: Floats, layers: Mapping[str, Floats], t: int, parameters: Mapping[str, Any], /
    ) -> Floats:
        """layers also holds x and y. The result is ignored wherever N is 0."""


@runtime_checkable
class OffspringLaw(Protocol):
    """The number of offspring that each deme makes, when it is not Poisson."""

    def __call__(self, rng: Generator, means: Floats, /) -> Ints: ...


@runtime_checkable
class DispersalKernel(Protocol):
    """Where offspring go. Optional member: ``varies_in_time``.

    A radial kernel may instead have ``density(distance)``, or be that function.
    """

    def transitions(self, landscape: Landscape, t: int, /) -> Any:
        """A ``Stencil``, or a dense or sparse matrix whose row x gives the fate of those born in x.

        What a row lacks to sum to 1 is lost, as are those sent to an uninhabitable deme.
        """


@runtime_checkable
class AncestralPopulation(Protocol):
    """Where the founders came from."""

    def __call__(self, rng: Generator, genealogies: Genealogies, ploidy: float, /) -> Genealogies:
        """Carry each root on from its age in ``entry_ages``, until each locus has one.

        ploidy is the gene copies per individual: 0.5 for a marker that one sex passes on.
        """


@runtime_checkable
class MergeRelation(Protocol[Node]):
    """What a node of a genealogy is. Optional member: ``finish(root, length)``."""

    def leaf(self, sample: Ancestor, /) -> Node: ...

    def parent(self, ancestor: Ancestor, /) -> Node:
        """A parent that has no child yet."""

    def attach(self, parent: Node, child: Node, length: float, /) -> Node:
        """The parent with one more child, at the end of a branch of that many generations."""


@runtime_checkable
class MutationModel(Protocol):
    """The alleles of the sampled genes.

    Optional members: ``sizes``, true if alleles count repeats; ``ascertain(rng, trace, typed)``,
    for markers that are chosen by their genealogies: see ``SNP``.
    """

    def __call__(self, rng: Generator, genealogies: Genealogies, /) -> Ints | Sequence[Alignment]:
        """Integers from 0 up, by locus and leaf; or for each locus, the leaves' sequences."""


@runtime_checkable
class PopulationStructure(Protocol):
    """Demes whose sizes, migration and origins are given, and not simulated."""

    @property
    def landscape(self) -> Landscape:
        """The demes' names or places, in their order. It may not depend on parameters."""

    def resolve(self) -> Any:
        """A ``demes.Graph``, or a ``MigrationMatrix``."""


@runtime_checkable
class GenerativeModel(Protocol):
    """Data of any type, from parameters. Raises SimulationFailure when there are none.

    Optional members: ``parameter_names``; ``check(parameters)``, a quick test of the input;
    ``observe(data)``, which gives observed data the form of simulated ones; ``summaries``, those
    to use when none are named.
    """

    def __call__(self, rng: Generator, parameters: Any, /) -> Any: ...


@runtime_checkable
class Prior(Protocol):
    """The law of one parameter or of several. Optional member: ``log_density(values)``."""

    def sample(self, rng: Generator, size: int, /) -> Array | Mapping[str, Array]:
        """An array for one parameter; arrays by name for several."""


@runtime_checkable
class Summary(Protocol):
    """Named numbers, computed in one way from observed and simulated data. NaN means undefined."""

    def __call__(self, data: Any, /) -> Mapping[str, float]: ...


@runtime_checkable
class Distance(Protocol):
    """How far simulated data lie from the observed."""

    def __call__(self, observed: Any, simulated: Any, /) -> float: ...


@runtime_checkable
class Adjustment(Protocol):
    """Moves accepted parameters to where they would lie had their summaries been the observed.

    Optional member: ``regularised``, true if it copes with few draws for each summary.
    """

    def __call__(self, values: Floats, offsets: Floats, weights: Floats, /) -> Floats:
        """A row per simulation: unbounded parameters, scaled summaries less the observed ones."""


@runtime_checkable
class Reduction(Protocol):
    """Learns a few combinations of the summaries that keep what they say of the parameters."""

    def __call__(self, values: Floats, summaries: Floats, /) -> Callable[[Floats], Floats]:
        """From a row per simulation, the function that takes rows of summaries to shorter rows."""


@runtime_checkable
class ModelChoice(Protocol):
    """The posterior probabilities of models that were equally probable before."""

    def __call__(self, rng: Generator, tables: Sequence[Floats], targets: Floats, /) -> Floats:
        """A row per target, and a column per model.

        Each model has a table of scaled summaries. All are as long; a failed row is NaN.
        """


@runtime_checkable
class Sampler(Protocol):
    """A way from a model, a prior and observed data to a posterior.

    Optional member: ``posteriors(problem, observations)``, which yields one for each of several
    sets of summaries from the same simulations. It makes validation quick.
    """

    def __call__(self, problem: Problem, /) -> Posterior: ...


@runtime_checkable
class GenotypeReader(Protocol):
    """One format of genotype file."""

    def recognises(self, head: str, /) -> bool:
        """Whether a file that starts with this text is in the format."""

    def read(self, path: Path, /) -> Genotypes: ...


ROLES: Mapping[str, type] = {
    "landscape": Landscape,
    "growth": GrowthExpression,
    "offspring": OffspringLaw,
    "dispersal": DispersalKernel,
    "ancestral": AncestralPopulation,
    "relation": MergeRelation,
    "mutation": MutationModel,
    "structure": PopulationStructure,
    "model": GenerativeModel,
    "prior": Prior,
    "summary": Summary,
    "distance": Distance,
    "adjustment": Adjustment,
    "reduction": Reduction,
    "choice": ModelChoice,
    "sampler": Sampler,
    "reader": GenotypeReader,
}
