"""The likelihood of all the loci, with its Monte Carlo error."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import gammaln

import quetzalpy as qz
from quetzalpy.kit import Floats, Ints, one_of, quick_rng, value_of, whole_number
from quetzalpy_likelihood.loci import Locus, loci_of
from quetzalpy_likelihood.mutation import Spectrum
from quetzalpy_likelihood.sampling import structured
from quetzalpy_likelihood.sampling.conditionals import Tabulator, tabulator_for, tail_of
from quetzalpy_likelihood.sampling.griffiths_tavare import trace_griffiths_tavare
from quetzalpy_likelihood.sampling.resampling import trace_population
from quetzalpy_likelihood.scaled_model import Model
from quetzalpy_likelihood.scaled_time import Scaled

PROPOSALS = ("look-ahead", "stephens-donnelly", "de-iorio-griffiths", "griffiths-tavare")
_REPEATS = 4  # independent groups of histories, whose spread gives the error


class LogLikelihood(NamedTuple):
    value: float
    error: float  # one standard error; undefined for one history
    by_locus: dict[str, float]


@attrs.frozen(kw_only=True)
class Estimator:
    histories: int = attrs.field(default=100, validator=whole_number(1))
    proposal: str = attrs.field(default="look-ahead", validator=one_of(*PROPOSALS))
    resample: bool = True
    pac: bool = False

    def __attrs_post_init__(self) -> None:
        if self.pac and self.proposal == "griffiths-tavare":
            raise qz.InputError("pac needs conditionals, which griffiths-tavare does not have.")

    def estimate(
        self,
        rng: np.random.Generator,
        model: Model,
        loci: Sequence[Locus],
        parameters: Mapping[str, Any],
    ) -> LogLikelihood:
        scaled, rng = model.scaled(parameters), quick_rng(rng)
        alike: dict[tuple[Any, ...], list[Locus]] = defaultdict(list)
        for locus in loci:
            mutation = locus.mutation
            rate = value_of(mutation, "relative_rate", parameters)
            steps = mutation.shape(parameters), mutation.single_steps(parameters)
            alike[rate, mutation.kind, steps, locus.frequencies.size].append(locus)
        means: dict[Locus, Floats] = {}
        for (rate, *_), group in alike.items():
            spectrum = group[0].mutation.spectrum(parameters, group[0].frequencies)
            samples = np.array([locus.counts(scaled.sizes.size) for locus in group])
            weights = self._log_weights(
                rng, samples, scaled.at_rate(rate), spectrum, group[0].mutation.stepwise
            )
            means |= zip(group, _log_mean(weights), strict=True)
        return _combined({locus.name: means[locus] for locus in loci})

    def _log_weights(
        self,
        rng: np.random.Generator,
        samples: Ints,
        scaled: Scaled,
        spectrum: Spectrum,
        stepwise: bool,
    ) -> Floats:
        """By locus, group and history."""
        repeats = min(_REPEATS, self.histories)
        each = -(-self.histories // repeats)
        shape = (len(samples), repeats, each)
        if self.proposal == "griffiths-tavare":
            found = [
                trace_griffiths_tavare(rng, s, repeats * each, scaled, spectrum.steps)
                for s in samples
            ]
            return np.reshape(found, shape)
        if scaled.sizes.size > 1:
            trace = structured.conditional_products if self.pac else structured.trace_demes
            tail = tail_of(spectrum)
            weights = np.array(
                [trace(rng, s, repeats * each, scaled, spectrum, tail) for s in samples]
            )
        else:
            options = {
                "ahead": self.proposal == "look-ahead",
                "resample": self.resample,
                "pac": self.pac,
            }
            groups = samples[:, 0].repeat(repeats, axis=0)
            tabulator = (
                tabulator_for(groups, spectrum, stepwise=stepwise)
                if scaled.change.end
                else Tabulator(spectrum)
            )
            weights = trace_population(
                rng, groups, each, scaled.change, spectrum, tabulator, **options
            )
        orders = gammaln(samples.sum(axis=2) + 1).sum(axis=1) - gammaln(samples + 1).sum(
            axis=(1, 2)
        )
        return weights.reshape(shape) + orders[:, None, None]


def _log_mean(logs: Floats) -> Floats:
    """Over the last axis. SciPy's ``logsumexp`` would take a tenth of the time of an estimate."""
    return np.logaddexp.reduce(logs, axis=-1) - math.log(logs.shape[-1])


def _combined(means: Mapping[str, Floats]) -> LogLikelihood:
    groups = np.array(list(means.values()))
    repeats = groups.shape[1]
    values = _log_mean(groups)
    ratios = np.exp(groups - values[:, None])
    variance = ratios.var(axis=1, ddof=1).sum() / repeats if repeats > 1 else math.nan
    by_locus = dict(zip(means, values.tolist(), strict=True))
    return LogLikelihood(float(values.sum()), math.sqrt(variance), by_locus)


def allelic_loci(model: Any, data: Any) -> tuple[Locus, ...]:
    loci = loci_of(model, data)
    if loci[0].mutation.sequences:
        raise qz.InputError("Importance sampling takes alleles. For sequences, use genealogy-mcmc.")
    return loci


def log_likelihood(
    rng: np.random.Generator, model: Model, data: Any, parameters: Any = None, **options: Any
) -> LogLikelihood:
    """Estimate the log likelihood of allele counts by importance sampling.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of the histories.
    model : SizeChange, TwoPopulations, IslandModel or SteppingStoneModel
        The demography and the mutation model.
    data : Genotypes or Dataset
        The observed alleles.
    parameters : mapping, optional
        The value of each parameter that the model reads.
    **options
        ``histories``, ``proposal``, ``resample`` and ``pac``, as in ``MaximumLikelihood``.

    Returns
    -------
    LogLikelihood
        Its ``value``, its standard ``error``, and the values ``by_locus``. Without ``pac``, the
        exponential of the value is unbiased.

    Examples
    --------
    With two alleles, two gene copies are alike with probability (1 + theta) / (1 + 2 theta).

    >>> import numpy as np
    >>> import quetzalpy as qz
    >>> import quetzalpy_likelihood as ql
    >>> data = qz.Genotypes([[[1]], [[1]]])
    >>> model = ql.SizeChange(theta=1, mutation=qz.KAM(1e-3, states=2), sample=data.design)
    >>> found = ql.log_likelihood(np.random.default_rng(1), model, data)
    >>> print(np.round(2 * np.exp(found.value), 3))  # either allele
    0.667
    """
    loci = allelic_loci(model, data)
    model.check(parameters)
    return Estimator(**options).estimate(rng, model, loci, parameters or {})
