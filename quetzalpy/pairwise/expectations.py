"""What a spatial model expects of a pair of gene copies, found without simulation."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.coalescence.pairwise.divergence import Divergence
from quetzalpy.coalescence.pairwise.times import Demes, Pairs, expected_divergence
from quetzalpy.demography.equilibrium import USE_ABC, equilibrium
from quetzalpy.errors import InputError, SimulationFailure, located
from quetzalpy.expression.binding import as_mapping, bind, require_names
from quetzalpy.expression.fields import PROBABILITY, Range
from quetzalpy.models.spatial import SpatialModel
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.demography import PairedAncestry
from quetzalpy.protocols.shortcuts import has_shortcut

MOST_DEMES = 4200  # memory grows with their square, and time with their cube
TOLERANCE = 1e-3


@attrs.frozen(eq=False)
class PairExpectations:
    """Expected coalescence times, or identities, of two gene copies sampled today.

    Parameters
    ----------
    demes : array of int
        The demes, numbered as in the landscape, in the order of the other arrays.
    between : array of float
        For copies from two different individuals, with a row and a column for each deme. The
        diagonal is for two individuals of one deme.
    within : array of float or None
        For the two copies of one diploid, by deme. None for haploids.
    sizes : array of float
        The individuals in each of these demes at equilibrium.
    """

    demes: Ints
    between: Floats
    within: Floats | None
    sizes: Floats


def expected_coalescence_times(
    model: SpatialModel,
    parameters: Any = None,
    *,
    places: Iterable[Any] | None = None,
    selfing: float = 0.0,
    tolerance: float = TOLERANCE,
) -> PairExpectations:
    """Solve for the mean coalescence time of two gene copies, for every pair of places.

    Times count generations back from the present. Each deme is taken to have had its equilibrium
    size for the model's ``generations``. Lineages that are still apart then go on in the
    ``ancestral`` population; without one, they are counted up to the founders.

    Parameters
    ----------
    model : SpatialModel
        An established population. Its landscape, growth and dispersal may not change in time.
    parameters : mapping, optional
        The values of the model's parameters, by name.
    places : iterable, optional
        Places on the landscape. The default is the sampled demes, in their order.
    selfing : float
        The proportion of diploids that come from self-fertilisation on the landscape.
    tolerance : float
        The relative error that is allowed. A smaller one takes longer.

    Returns
    -------
    PairExpectations

    Examples
    --------
    Two copies from one island take about as many generations as there are copies in all (Slatkin
    1991). Here that is a little under 300, because the sizes fluctuate:

    >>> import quetzalpy as qz
    >>> model = qz.SpatialModel(
    ...     landscape=qz.Graph(["A", "B", "C"]),
    ...     growth=qz.Logistic(r=1, K=100),
    ...     dispersal=qz.Neighbours(m=0.01),
    ...     founders="100",
    ...     generations=100_000,
    ...     sample={"A": 2, "B": 2},
    ... )
    >>> qz.expected_coalescence_times(model, tolerance=1e-6).between.round()
    array([[295., 393.],
           [393., 295.]])
    """
    return _expectations(model, parameters, places, selfing, tolerance, identity=False)


def expected_identities(
    model: SpatialModel,
    parameters: Any = None,
    *,
    places: Iterable[Any] | None = None,
    selfing: float = 0.0,
    tolerance: float = TOLERANCE,
) -> PairExpectations:
    """Solve for the probability that two gene copies carry the same allele, by pair of places.

    One minus ``within`` is the expected heterozygosity of an individual. The assumptions are those
    of ``expected_coalescence_times``.

    Parameters
    ----------
    model : SpatialModel
        An established population with an ancestral one, and a mutation model of alleles or
        microsatellites.
    parameters : mapping, optional
        The values of the model's parameters, by name.
    places : iterable, optional
        Places on the landscape. The default is the sampled demes, in their order.
    selfing : float
        The proportion of diploids that come from self-fertilisation on the landscape.
    tolerance : float
        The relative error that is allowed in the probability of two different alleles.

    Returns
    -------
    PairExpectations
    """
    return _expectations(model, parameters, places, selfing, tolerance, identity=True)


def _expectations(
    model: SpatialModel,
    parameters: Any,
    places: Iterable[Any] | None,
    selfing: float,
    tolerance: float,
    *,
    identity: bool,
) -> PairExpectations:
    require_plain_model(model)
    PROBABILITY.check("selfing", selfing)
    Range(1e-10, 0.01).check("tolerance", tolerance)
    if selfing and model.design.ploidy == 1:
        raise InputError("selfing is for diploids, and this model's sample is haploid.")
    values = as_mapping(parameters)
    require_names(model.parameter_names, values)
    demes = model.geography.sampled
    if places is not None:
        with located("places"):
            demes = np.array([model.landscape.locate(place) for place in places], int)
    divergence = divergence_of(model, values) if identity else Divergence()
    if identity and not divergence.bounded:
        raise InputError("SNPs have no rate of mutation. Use expected_coalescence_times for them.")
    pairs, sizes, _ = solve(model, values, demes, divergence, selfing, tolerance)
    between, within = (1 - pairs.between, 1 - pairs.within) if identity else pairs
    return PairExpectations(demes, between, within if model.design.ploidy == 2 else None, sizes)


def require_plain_model(model: Any) -> None:
    """Refuse a model that the equations for pairs do not describe."""
    if not has_shortcut(model, "with_sample"):
        raise InputError(
            f"Pairwise coalescence times are known for the spatial model alone, and "
            f"{type(model).__name__} has a simulation of its own. {USE_ABC}"
        )
    for name in (
        "mating",
        "environment",
        "observation",
        "surveys",
        "recombination",
        "source_populations",
    ):
        if getattr(model, name):
            raise InputError(f"Pairwise coalescence times take no {name}. {USE_ABC}")
    if model.markers is not None:
        raise InputError(f"Pairwise coalescence times take one set of markers. {USE_ABC}")
    if model.design.ages is not None and model.design.ages.any():
        raise InputError(f"Pairwise coalescence times need a sample of one date. {USE_ABC}")


def divergence_of(model: SpatialModel, parameters: Mapping[str, Any]) -> Divergence:
    with located("mutation"):
        mutation: Any = bind(model.mutation, parameters)
    if not has_shortcut(mutation, "divergence_rates"):
        raise InputError(
            "The expected differences between gene copies are known for the mutation models snp, "
            f"iam, kam, smm, gsm and tpm, and this model's is {mutation!r}. {USE_ABC}"
        )
    divergence = Divergence(*(tuple(map(float, part)) for part in mutation.divergence_rates()))
    if divergence.bounded and model.ancestral is None:
        raise InputError(
            "The founders' alleles need an ancestral population. Add one to the model, as in "
            'ancestral = { kind = "wright-fisher", size = 1000 }.'
        )
    return divergence


def solve(
    model: SpatialModel,
    parameters: Mapping[str, Any],
    demes: Ints,
    divergence: Divergence,
    selfing: float = 0.0,
    tolerance: float = TOLERANCE,
) -> tuple[Pairs, Floats, Floats]:
    """The expected divergence of pairs from those demes, their sizes and their immigrants."""
    sizes, effective, sources, backward, generations = equilibrium(model, parameters)
    if sources.size > MOST_DEMES:
        raise InputError(
            f"The population fills {sources.size:,} demes, and pairwise coalescence times are "
            f"limited to {MOST_DEMES:,}. Raise the landscape's coarsen, or crop it with bounds. "
            "About 1,000 demes take a few minutes."
        )
    rows = backward[demes]
    if (empty := demes[rows.sum(axis=1) == 0]).size:
        raise SimulationFailure(f"deme {model.landscape.label(empty[0])} is empty")
    ploidy, coalescence = model.design.ploidy, None
    if model.ancestral is not None:
        with located("ancestral"):
            ancestral = bind(model.ancestral, parameters)
        if not provides(ancestral, PairedAncestry):
            raise InputError(
                f"The ancestral population needs a coalescence_probability(ploidy). {USE_ABC}"
            )
        coalescence = ancestral.coalescence_probability(ploidy)
    parents = Demes(backward[sources], effective, rows, ploidy == 2, selfing)
    pairs = expected_divergence(parents, divergence, generations, coalescence, tolerance)
    natives = (rows * (demes[:, None] == sources)).sum(axis=1)
    return pairs, sizes[demes], sizes[demes] * np.maximum(1 - natives, 0)
