"""The samples that a model of one set of markers can take."""

from collections.abc import Mapping
from typing import Any

from quetzalpy.errors import InputError
from quetzalpy.genetics.genotypes import Design
from quetzalpy.models.sampled import refuse_data


def require_simple_sample(sample: Any) -> None:
    """Refuse data with several sets of markers, dates or ploidies. What is not data passes."""
    refuse_data(sample)
    if isinstance(sample, Mapping) and any(isinstance(one, Design) for one in sample.values()):
        raise InputError(
            "This model takes one file of genotypes under [data], not sets of markers."
        )
    if isinstance(sample, Design) and sample.ages is not None and sample.ages.any():
        raise InputError("This model needs a sample of one date.")
    if isinstance(sample, Design) and sample.haploid_loci.any():
        raise InputError('The loci must have one ploidy. Choose with "loci" under [data].')
