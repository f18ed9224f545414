"""The contracts of models, priors, summary statistics and samplers, and their capabilities."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

if TYPE_CHECKING:
    from numpy.random import Generator

    from quetzalpy.arrays import Array, Bools, Floats
    from quetzalpy.inference.posterior import Posterior
    from quetzalpy.inference.problem import Problem


@runtime_checkable
class GenerativeModel(Protocol):
    """A simulator of data of any type.

    Its optional capabilities are ``NamesParameters``, ``ChecksParameters``, ``ObservesData``,
    ``HasDefaultSummaries`` and ``SummarisesBatches``.
    """

    def __call__(self, rng: Generator, parameters: Any, /) -> Any:
        """Simulate one data set, or raise ``SimulationFailure`` if there is none.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        parameters : mapping or object
            The values by name, or an instance of the prior's own class.

        Returns
        -------
        object
            The simulated data.
        """


@runtime_checkable
class NamesParameters(Protocol):
    """A model that lists its parameters, so that a missing one is found before any simulation."""

    @property
    def parameter_names(self) -> Collection[str]:
        """The names that the model reads. The elements of a vector are listed one by one."""


@runtime_checkable
class ChecksParameters(Protocol):
    """A model with a quick test of its input, which is run on the first draws of the prior."""

    def check(self, parameters: Any, /) -> None:
        """Raise ``InputError`` if the model cannot be simulated with these parameters."""


@runtime_checkable
class ObservesData(Protocol):
    """A model that converts observed data."""

    def observe(self, data: Any, /) -> Any:
        """Return the observed data in the form of the model's simulated data."""


@runtime_checkable
class HasDefaultSummaries(Protocol):
    """A model that suggests summary statistics."""

    @property
    def summaries(self) -> Sequence[Summary]:
        """The summary statistics to use when none are named."""


@runtime_checkable
class SummarisesBatches(Protocol):
    """A model that can run many simulations in one call, with the results of single calls.

    The method is not used for a subclass that overrides another method, nor for a wrapper that only
    forwards it.
    """

    def summarise_batch(
        self, keys: Array, parameters: Mapping[str, Array], summaries: Sequence[Summary], /
    ) -> tuple[dict[int, str], dict[str, Array]] | None:
        """Simulate and summarise a batch.

        Parameters
        ----------
        keys : ndarray
            For each simulation, a row of the first three 64-bit numbers of its generator.
        parameters : mapping of str to ndarray
            A value for each simulation.
        summaries : sequence of Summary
            The summary statistics to compute.

        Returns
        -------
        tuple or None
            The reasons of failure by row, and the columns of summary statistics. None asks for
            single calls.
        """


@runtime_checkable
class Prior(Protocol):
    """The prior distribution of one parameter, of a vector, or of several named parameters.

    Its optional capabilities are ``HasDensity``, ``HasConstraints``, ``HasParameterClass``,
    ``Conditionable`` and ``TakesArrayArguments``.
    """

    def sample(self, rng: Generator, size: int, /) -> Array | Mapping[str, Array]:
        """Draw from the distribution.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        size : int
            The number of draws.

        Returns
        -------
        ndarray or mapping of str to ndarray
            A value for each draw, a row for each draw of a vector, or such arrays by name.
        """


@runtime_checkable
class HasDensity(Protocol):
    """A prior with a density, which sequential samplers need and adjustments respect."""

    def log_density(self, values: Any, /) -> Floats:
        """Return the natural logarithm of the density, for draws in the form of ``sample``."""


@runtime_checkable
class HasConstraints(Protocol):
    """A prior of named parameters that excludes some combinations of their values."""

    def allows(self, values: Mapping[str, Array], /) -> Bools:
        """Return whether each draw meets the constraints."""


@runtime_checkable
class HasParameterClass(Protocol):
    """A prior whose draws reach the model as instances of a class."""

    @property
    def into(self) -> Callable[..., Any] | None:
        """The class, which is called with the values by name. With None, the model gets a dict."""


@runtime_checkable
class Conditionable(Protocol):
    """A joint prior that allows some of its parameters to be fixed, though they are dependent."""

    def given(self, fixed: Mapping[Any, float], /) -> Prior:
        """Return the conditional distribution of the other parameters.

        The keys of ``fixed`` are names or, for a vector, positions from 0.
        """


@runtime_checkable
class TakesArrayArguments(Protocol):
    """A prior whose fields read other parameters, and that makes all its draws in one call.

    Any other prior with such fields is made anew for each draw, which is slower.
    """

    def with_arguments(self, parameters: Mapping[str, Array], /) -> Prior:
        """Return the prior whose draw i has the arguments that row i of the parameters gives."""


@runtime_checkable
class Summary(Protocol):
    """Summary statistics, computed in one way from observed and simulated data."""

    def __call__(self, data: Any, /) -> Mapping[str, float]:
        """Summarise one data set.

        Parameters
        ----------
        data : object
            What the model gives, or the observed data in that form.

        Returns
        -------
        mapping of str to float
            The statistics by name. NaN means undefined.
        """


@runtime_checkable
class Distance(Protocol):
    """A measure of how far simulated data lie from the observed data."""

    def __call__(self, observed: Any, simulated: Any, /) -> float:
        """Measure one simulation.

        Parameters
        ----------
        observed, simulated : object
            Two data sets, or their summary statistics.

        Returns
        -------
        float
            Zero for equal data, and positive otherwise.
        """


@runtime_checkable
class Adjustment(Protocol):
    """Moves accepted parameters to where they would lie had their summaries been the observed.

    Its optional capability is ``Regularised``.
    """

    def __call__(self, values: Floats, offsets: Floats, weights: Floats, /) -> Floats:
        """Adjust the accepted simulations.

        Parameters
        ----------
        values : ndarray
            A row of parameters per simulation, on the scale where each prior is standard normal.
        offsets : ndarray
            A row per simulation: its scaled summary statistics less the observed ones.
        weights : ndarray
            The weight of each simulation.

        Returns
        -------
        ndarray
            The adjusted values.
        """


@runtime_checkable
class Regularised(Protocol):
    """An adjustment that may cope with few draws for each summary statistic."""

    @property
    def regularised(self) -> bool:
        """If true, 20 accepted draws are enough, however many summary statistics there are."""


@runtime_checkable
class Reduction(Protocol):
    """Learns a few combinations of the summary statistics that predict the parameters."""

    def __call__(self, values: Floats, summaries: Floats, /) -> Callable[[Floats], Floats]:
        """Learn from simulations.

        Parameters
        ----------
        values : ndarray
            A row of parameters per simulation, on the scale where each prior is standard normal.
        summaries : ndarray
            A row of scaled summary statistics per simulation.

        Returns
        -------
        callable
            The function that takes rows of summary statistics to shorter rows.
        """


@runtime_checkable
class ModelChoice(Protocol):
    """Estimates the posterior probabilities of models whose prior probabilities are equal."""

    def __call__(self, rng: Generator, tables: Sequence[Floats], targets: Floats, /) -> Floats:
        """Classify data sets.

        Parameters
        ----------
        rng : numpy.random.Generator
            The only source of random numbers.
        tables : sequence of ndarray
            For each model, as many rows of scaled summary statistics. A failed row is NaN.
        targets : ndarray
            A row of scaled summary statistics for each data set to classify.

        Returns
        -------
        ndarray
            The probabilities, with a row per target and a column per model.
        """


@runtime_checkable
class Sampler(Protocol):
    """A method of inference. Its optional capability is ``ReusesSimulations``."""

    def __call__(self, problem: Problem, /) -> Posterior:
        """Infer the parameters.

        Parameters
        ----------
        problem : Problem
            The model, the prior and the observed data, with the means to simulate.

        Returns
        -------
        Posterior
            Weighted draws of the free parameters.
        """


@runtime_checkable
class ReusesSimulations(Protocol):
    """A sampler that analyses many data sets with the same simulations, so it validates quickly.

    The method is not used for a subclass that overrides another method, nor for a wrapper that only
    forwards it.
    """

    def posteriors(
        self, problem: Problem, observations: Sequence[Mapping[str, float]], /
    ) -> Iterator[Posterior]:
        """Yield a posterior for each set of observed summary statistics."""


@runtime_checkable
class PredictsHeldOut(Protocol):
    """A sampler whose models ``quetzalpy compare`` ranks by their predictions, and not by ABC.

    Its posterior has the diagnostic ``held_out``, with a row for each part of the data: the name of
    the ``part``, its ``size``, and its ``deviance`` under a fit to the other parts.
    """

    @property
    def predicts_held_out(self) -> bool:
        """Whether it does so."""


@runtime_checkable
class HasObservations(Protocol):
    """A model that has read its own observed data, so that a study needs no ``[data]``."""

    @property
    def observed(self) -> Any:
        """The observed data, in the form that the model simulates."""
