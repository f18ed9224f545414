"""The contracts of genealogies, mutation models and models of genes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, runtime_checkable

if TYPE_CHECKING:
    from numpy.random import Generator

    from quetzalpy.arrays import Bools, Floats, Ints
    from quetzalpy.coalescence.ancestral import Descent
    from quetzalpy.coalescence.genealogies import Genealogies
    from quetzalpy.coalescence.mating import Parentage
    from quetzalpy.coalescence.relations import Ancestor
    from quetzalpy.demography.history import History
    from quetzalpy.genetics.dataset import Dataset, Geography
    from quetzalpy.genetics.genotypes import Alignment, Design, Genotypes
    from quetzalpy.genetics.occurrences import Occurrences
    from quetzalpy.protocols.demography import Landscape

Node = TypeVar("Node")


@runtime_checkable
class MatingSystem(Protocol):
    """Says how each individual's parents are chosen. All loci then follow one pedigree."""

    def parentage(self) -> Parentage:
        """Return the rates of selfing and cloning, and whether the sexes are separate."""


@runtime_checkable
class AncestralPopulation(Protocol):
    """The population that the founders came from, in which their lineages coalesce.

    Its optional capabilities are ``HasSources`` and ``DescribesDescent``.
    """

    def __call__(self, rng: Generator, genealogies: Genealogies, ploidy: float, /) -> Genealogies:
        """Continue each root back in time from its ``entry_ages``, until each locus has one root.

        ``ploidy`` is the gene copies per individual: 0.5 for a marker that one sex passes on.
        """


@runtime_checkable
class HasSources(Protocol):
    """An ancestral population that sends each group of founders from a part of its own."""

    def for_founders(self, sites: Sequence[Any], /) -> Any:
        """Return the population for these ``Site`` objects. A map of founders has none."""


@runtime_checkable
class DescribesDescent(Protocol):
    """An ancestral population that recombining chromosomes can be traced through.

    The method is not used for a subclass that overrides another method and only inherits this one.
    """

    def descent(
        self, rng: Generator, landscape: Any, demes: Ints, ages: Floats, founding: float, /
    ) -> Descent:
        """Say which Wright-Fisher demes some founders came from.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        landscape : Landscape
            The model's landscape.
        demes : array of int
            The deme of each founder on the landscape.
        ages : array of float
            The age of each, youngest first, in generations before the present.
        founding : float
            The age of the model's first generation.

        Returns
        -------
        Descent
        """


@runtime_checkable
class RecombinationMap(Protocol):
    """Says where crossovers fall along a chromosome."""

    def genetic_map(self, chromosome: str | int, length: int, /) -> tuple[Floats, Floats]:
        """Return the cumulative map distance, which is linear between the positions.

        Parameters
        ----------
        chromosome : str or int
            Its name in the observed data, or without data its number, counted from 0.
        length : int
            Its number of sites.

        Returns
        -------
        positions : array of float
            Sites counted from 0. They rise from 0 to the length.
        morgans : array of float
            The expected crossovers to the left of each position, in one meiosis.
        """


@runtime_checkable
class SiteMutation(Protocol):
    """A mutation model whose sites mutate independently, which recombination needs.

    The method is not used for a subclass that overrides another method and only inherits this one.
    """

    def site_process(self, locus: int, loci: int, /) -> tuple[Any, Any, Any]:
        """Describe the mutation of one site, for a model free of parameters.

        Parameters
        ----------
        locus, loci : int
            The chromosome, counted from 0, and how many there are.

        Returns
        -------
        rate : float or None
            The events per site and generation. None asks for as many SNPs as were observed.
        frequencies : array of four floats, or None
            The probabilities of A, C, G and T at the root. None, here and below, gives each
            mutation a site of its own.
        transitions : array of shape (4, 4), or None
            The probability that an event leaves each base, by the base that it finds.
        """


@runtime_checkable
class MergeRelation(Protocol[Node]):
    """Defines what a node of a genealogy is, and how a child is attached to its parent.

    Its optional capability is ``FinishesTrees``.
    """

    def leaf(self, sample: Ancestor, /) -> Node:
        """Return the node of a sampled gene copy.

        Parameters
        ----------
        sample : Ancestor
            Where and when the gene copy was sampled.
        """

    def parent(self, ancestor: Ancestor, /) -> Node:
        """Return a parent that has no child yet.

        Parameters
        ----------
        ancestor : Ancestor
            Where and when the lineages coalesced.
        """

    def attach(self, parent: Node, child: Node, length: float, /) -> Node:
        """Return the parent with one more child.

        Parameters
        ----------
        parent, child : Node
            Nodes that this relation made.
        length : float
            The length of the branch between them, in generations.
        """


@runtime_checkable
class MutationModel(Protocol):
    """Gives the alleles of the sampled gene copies, from their genealogies.

    Its optional capabilities are ``AlleleSizes``, ``Sequences``, ``SequenceLength``,
    ``Ascertainment``, ``PooledAscertainment``, ``AdaptsToDesign``, ``ChecksGenotypes``,
    ``PairwiseMutation`` and ``SiteMutation``.
    """

    def __call__(self, rng: Generator, genealogies: Genealogies, /) -> Ints | Sequence[Alignment]:
        """Return integers from 0 up, by locus and leaf; or an alignment for each locus."""


@runtime_checkable
class ObservationModel(Protocol):
    """Turns true genotypes into those that a laboratory would record."""

    def __call__(self, rng: Generator, genotypes: Genotypes, /) -> Genotypes:
        """Return genotypes with the same design, and so with the same missing data."""


@runtime_checkable
class Survey(Protocol):
    """Records of where a species was looked for, and how such a search turns out."""

    def records(self, landscape: Any, /) -> Occurrences:
        """Return the observed records. This is called once, before parameters have values.

        Parameters
        ----------
        landscape : Landscape
            The model's landscape, whose demes the records are put in.
        """

    def __call__(self, rng: Generator, history: Any, records: Occurrences, /) -> Occurrences:
        """Return what the same search would have found in a simulated ``History``."""


@runtime_checkable
class AlleleSizes(Protocol):
    """A mutation model whose alleles may be sizes, as those of microsatellites are."""

    @property
    def sizes(self) -> bool:
        """Whether alleles count repeats, so that the statistics of allele size apply."""


@runtime_checkable
class Sequences(Protocol):
    """A mutation model that may give DNA sequences."""

    @property
    def sequences(self) -> bool:
        """Whether it gives alignments, so that the observed data must be sequences too."""


@runtime_checkable
class SequenceLength(Protocol):
    """A mutation model, written as an attrs class, that can take its lengths from the data."""

    @property
    def length(self) -> int | Sequence[int] | None:
        """The sites at each locus. None is replaced by the lengths of the observed sequences."""


@runtime_checkable
class Ascertainment(Protocol):
    """A mutation model of unlinked markers that were chosen for being polymorphic, as SNPs are."""

    def ascertain(
        self, rng: Generator, trace: Callable[[int], Genealogies], typed: Bools, /
    ) -> tuple[Genealogies, Ints]:
        """Choose a genealogy for each locus, and mutate it. A model calls this, not ``__call__``.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        trace : callable
            ``trace(count)`` gives that many new genealogies of the sample.
        typed : array of bool
            Which gene copies have data, by locus and leaf.

        Returns
        -------
        genealogies : Genealogies
            Those that were chosen, one for each locus.
        alleles : array of int
            The alleles, by locus and leaf.
        """


@runtime_checkable
class PooledAscertainment(Protocol):
    """An ``Ascertainment`` whose markers may share genealogies, when a model is approximate."""

    def pool_size(self, loci: int, /) -> int:
        """Return how many genealogies to trace for that many loci."""

    def ascertain_in_pool(
        self, rng: Generator, pool: Genealogies, typed: Bools, /
    ) -> tuple[Genealogies, Ints]:
        """Do as ``ascertain`` does, with the genealogies of the pool and no others."""


@runtime_checkable
class Approximates(Protocol):
    """A model that can trade exactness for speed. A run names what it used, and checks it."""

    @property
    def approximations(self) -> Sequence[str]:
        """A sentence on each approximation that is in use. An exact model has none."""

    def twins(self, loci: int, /) -> tuple[Any, Any]:
        """Return an exact and an approximate model of the sample, with about so many loci."""


@runtime_checkable
class AdaptsToDesign(Protocol):
    """A mutation model that takes some of its settings from the sample."""

    def for_design(self, design: Design, /) -> MutationModel:
        """Return the mutation model with which to simulate a sample.

        Parameters
        ----------
        design : Design
            The sample, with the filter that its observed loci passed.
        """


@runtime_checkable
class ChecksGenotypes(Protocol):
    """A mutation model that can tell whether it could have given the observed genotypes."""

    def check_genotypes(self, genotypes: Genotypes, /) -> None:
        """Raise InputError if no simulation could give such data, or warn if they look unlike it.

        Parameters
        ----------
        genotypes : Genotypes
            The observed data.
        """


@runtime_checkable
class PairwiseMutation(Protocol):
    """A mutation model that knows the probability that two gene copies differ.

    The method is not used for a subclass that overrides another method and only inherits this one.
    """

    def divergence_rates(self) -> tuple[Floats, Floats]:
        """Return that probability as a sum of exponentials, for a model free of parameters.

        Two gene copies whose common ancestor lived T generations ago carry different alleles with
        probability ``sum(weights * (1 - exp(-rates * T)) / rates)``, on average over loci. A term
        whose rate is 0 is ``weight * T``.

        Returns
        -------
        weights, rates : array of float
            The terms of the sum, both per generation.
        """


@runtime_checkable
class BecomesDataset(Protocol):
    """A type of data that summary statistics receive as a ``Dataset``, as ``Genotypes`` is."""

    @staticmethod
    def dataset_for_summaries(data: Any, /) -> Dataset:
        """Return the data as a dataset.

        Parameters
        ----------
        data : object or dict
            An instance of the type, or one for each set of markers, by name.
        """


@runtime_checkable
class LocusSummary(Protocol):
    """A summary of genealogies that is a mean over loci, which lets small models run in batches.

    The method is not used for a subclass that overrides another method, nor for a wrapper that only
    forwards it. So a summary's own ``__call__`` is never skipped.
    """

    def by_locus(self, genealogies: Genealogies, /) -> Mapping[str, Floats]:
        """Return each column of the summary, with a value for each locus.

        Parameters
        ----------
        genealogies : Genealogies
            The loci of one simulation, or of many in turn.
        """


@runtime_checkable
class RegionalSummary(Protocol):
    """A summary that divides the sample into regions, which the report's map then shows."""

    def regions_of(self, geography: Geography, /) -> Ints:
        """Return the region of each sampled deme, numbered from 0.

        Parameters
        ----------
        geography : Geography
            Where the sample is. The result follows the order of its ``sampled``.
        """


@runtime_checkable
class SpatialDemography(Protocol):
    """A model of growth and dispersal on a landscape, whose maps and histories can be drawn.

    Its members have the meanings of the fields of ``Demography``.
    """

    @property
    def landscape(self) -> Landscape:
        """The demes and their environment."""

    @property
    def growth(self) -> Any:
        """The expected offspring of each deme."""

    @property
    def dispersal(self) -> Any:
        """The dispersal kernel."""

    @property
    def founders(self) -> Any:
        """The sites that were founded, or the first size of every deme."""

    @property
    def generations(self) -> Any:
        """The generations from the founding to the present, as a number or an expression."""

    def history(self, rng: Generator, parameters: Any, /) -> History:
        """Simulate the sizes of the demes, forward in time.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        parameters : mapping
            The values of the parameters, by name.
        """


@runtime_checkable
class LocatedSample(Protocol):
    """A model or data whose sample lies in demes, which a map can show."""

    @property
    def geography(self) -> Geography:
        """The demes of the sampled individuals and of the founders."""


@runtime_checkable
class ModelWrapper(Protocol):
    """A model that runs another, and says which.

    A wrapper that holds one model in an attribute and hands it the parameters unchanged needs no
    such method. One that holds several, hides its model or changes the parameters does.
    """

    def unwrap(self, parameters: Mapping[str, Any], /) -> Any:
        """Return the model that is run inside, or None if there is none to show.

        Parameters
        ----------
        parameters : mapping
            The wrapper's own parameters. If the inner model gets others, bind those to it with
            ``quetzalpy.kit.bind``.
        """
