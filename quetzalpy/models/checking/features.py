"""The features that the test of fit looks at, measured alike in observed and simulated data."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.genetics.dataset import Dataset
from quetzalpy.genetics.features import heterozygotes, kinship, multilocus, spectrum
from quetzalpy.genetics.features.sample import Sample, Sites
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.inference.diagnostics.predictive_checks import Check, compare
from quetzalpy.protocols.capabilities import summary_input

MOST_LOCI, MOST_PAIRED_LOCI = 2000, 200  # the time of disequilibrium grows with their square
FIS, BY_LOCUS, IDENTITY = "fis", "fis_by_locus", "identity_disequilibrium"
LINKAGE, REPEATS = "linkage_disequilibrium", "repeated_genotypes"
DIVERSITY, SPECTRUM, SIZES = "diversity", "frequency_spectrum", "allele_sizes"
LOCAL, ISOLATION, BARRIER = "local_diversity", "isolation_by_distance", "barrier"


class Feature(NamedTuple):
    """``measure`` gives values by label, or none where the feature does not apply."""

    measure: Callable[[Sample], Mapping[str, float]]
    only_high: bool = False
    resolution: float = 0.0
    most_loci: int = MOST_LOCI

    def of(self, sample: Sample) -> Mapping[str, float]:
        fewer = spaced_loci(sample.genotypes, self.most_loci)
        return self.measure(sample if fewer is sample.genotypes else Sample(fewer, sample.sites))


FEATURES = {
    FIS: Feature(heterozygotes.fis),
    BY_LOCUS: Feature(heterozygotes.locus_deficits, only_high=True, resolution=0.3),
    IDENTITY: Feature(heterozygotes.identity_disequilibrium, only_high=True),
    LINKAGE: Feature(multilocus.linkage_disequilibrium, only_high=True, most_loci=MOST_PAIRED_LOCI),
    REPEATS: Feature(multilocus.repeated_genotypes, only_high=True, resolution=3),
    DIVERSITY: Feature(spectrum.diversity, resolution=0.001),
    LOCAL: Feature(heterozygotes.local_diversity, only_high=True),
    SPECTRUM: Feature(spectrum.frequency_spectrum, resolution=0.01),
    SIZES: Feature(spectrum.allele_sizes, resolution=0.01),
    ISOLATION: Feature(kinship.isolation_by_distance),
    BARRIER: Feature(kinship.barriers, only_high=True),
}


def marker_sets(data: Any) -> dict[str, Dataset]:
    """The parts of any data that hold genotypes. A single set has no name."""
    data = summary_input(data)
    parts = (data.markers or {"": data}) if isinstance(data, Dataset) else {}
    return {name: part for name, part in parts.items() if part.genotypes is not None}


def spaced_loci(genotypes: Genotypes, most: int) -> Genotypes:
    """So many loci at most, as far apart in the file as can be, and so the least linked."""
    count = len(genotypes.design.loci)
    if count <= most:
        return genotypes
    return genotypes.select(np.linspace(0, count - 1, most).astype(int))


class Features:
    """The features that apply to the observed data, but for those that are ``skipped``."""

    def __init__(self, observed: Any, skipped: Collection[str] = ()) -> None:
        parts = marker_sets(observed)
        self._sites = {k: Sites.of(v.genotypes.design, v.geography) for k, v in parts.items()}
        self._observed = {
            (markers, name): values
            for markers, sample in self._samples(parts)
            for name, feature in FEATURES.items()
            if name not in skipped and (values := feature.of(sample))
        }

    def __bool__(self) -> bool:
        return bool(self._observed)

    def _samples(self, parts: Mapping[str, Dataset]) -> Iterator[tuple[str, Sample]]:
        for markers, sites in self._sites.items():
            part = parts.get(markers)
            if part is not None and len(part.genotypes.alleles) == sites.groups.size:
                yield markers, Sample(spaced_loci(part.genotypes, MOST_LOCI), sites)

    def __call__(self, data: Any) -> Floats:
        """All the values for simulated data in one row, with NaN for any that is undefined."""
        samples, row = dict(self._samples(marker_sets(data))), []
        for (markers, name), labels in self._observed.items():
            found = FEATURES[name].of(samples[markers]) if markers in samples else {}
            row += [found.get(label, np.nan) for label in labels]
        return np.array(row)

    def checks(self, simulated: Floats) -> list[Check]:
        """A check of a named set of markers is called "set: feature"."""
        found, start = [], 0
        for (markers, name), values in self._observed.items():
            rows = np.vstack([list(values.values()), simulated[:, start : start + len(values)]])
            start += len(values)
            _, only_high, resolution, _ = FEATURES[name]
            title = f"{markers}: {name}" if markers else name
            found.append(
                compare(title, list(values), rows, only_high=only_high, resolution=resolution)
            )
        return [check for check in found if check is not None]
