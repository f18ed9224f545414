"""The [data] table of a study."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError, counted, listing, located, warn
from quetzalpy.formats.dates import Dates
from quetzalpy.formats.genotypes.subsets import with_design, with_individuals, with_loci
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.genetics.statistics.allele_counts import AlleleCounts
from quetzalpy.genetics.statistics.f_statistics import f_statistics
from quetzalpy.protocols import GenotypeReader, Landscape
from quetzalpy.study.selection import LeftOut, Selection, on_map
from quetzalpy.study.years import read_with_years

OFF_MAP = "off_map"
_CHOOSING = ("select", OFF_MAP, "dates")  # the keys that are not options of the readers
_LOCI_JUDGED = 200
_LOWEST_FIS, _STANDARD_ERRORS = -0.25, 6


def heterozygote_excess(genotypes: Genotypes) -> str | None:
    """Say that random mating cannot give these genotypes, if their Fis is far below 0.

    Its standard error is then about one over the root of the number of genotypes. A Fis above 0
    is no sign of a misfit, since a model can give it by pooling demes.
    """
    some = genotypes.select(slice(None, None, 1 + len(genotypes.design.loci) // _LOCI_JUDGED))
    design = some.design
    if design.ploidy == 1 or design.missing.all():
        return None
    counts = AlleleCounts(some)
    fis = f_statistics(counts, counts.by_group(design.population_numbers)).fis
    varying = counts.loci[counts.richness > 1]
    free = (~design.missing[:, varying]).sum() - varying.size * len(set(design.populations))
    if not (fis < _LOWEST_FIS and free * fis**2 > _STANDARD_ERRORS**2):
        return None
    return (
        f"Fis is {fis:.2f}, an excess of heterozygotes that random mating cannot give. Clones or "
        "duplicated loci can. A model of random mating does not fit these data, even if it "
        "matches the summary statistics that were chosen."
    )


@attrs.frozen(kw_only=True)
class Source:
    """A file of genotypes, with the options of ``read_genotypes``.

    Parameters
    ----------
    genotypes : path, optional
        The file of genotypes. The model takes its sample, ploidy, loci and missing data from it.
    columns : mapping, optional
        In a table, the header or the number of each role's column; also "ignore" and "traits".
    ploidy : {1, 2}, optional
        The number of gene copies in an individual, where the file leaves it in doubt.
    missing : str or int, optional
        A code for missing data, beside the usual ones.
    coding : {"alleles", "counts"}, optional
        "counts" is for a table of SNPs that are written as 0, 1 or 2.
    digits : int, optional
        In a table, each cell is two alleles of this number of digits, run together.
    extra_columns : int, optional
        In a STRUCTURE file, the number of columns between the name and the first allele.
    loci_in_rows : bool, optional
        Whether each row of a table or a matrix is a locus.
    thin : int or "tag", optional
        The least distance between the SNPs that are kept, in base pairs; or one for each tag.
    filtered : {"keep", "drop"}, optional
        What to do with the sites and calls of a VCF that failed their filter.
    no_reads : {"keep", "drop"}, optional
        What to do with the calls of a VCF that have no reads.
    select : Selection, optional
        The conditions that individuals must meet: see ``[data.select]``.
    off_map : {"error", "drop"}, optional
        "drop" leaves out individuals beyond the landscape or on nodata. By default they are an
        error.
    dates : Dates, optional
        A column of years or calendar dates that gives the samples' ages: see ``dates``.
    """

    genotypes: Path | None = None
    locations: Path | None = None
    repeat_length: Any = None
    format: GenotypeReader | str | None = None
    encoding: str | None = None
    sheet: str | None = None
    location_sheet: str | None = None
    columns: Mapping[str, Any] | None = None
    location_columns: Mapping[str, Any] | None = None
    crs: str | None = None
    snap: float | None = None
    exclude: list[str] | None = None
    loci: list[str] | None = None
    min_frequency: float | None = None
    most_loci: int | None = None
    ploidy: int | None = None
    missing: str | int | None = None
    coding: str | None = None
    digits: int | None = None
    extra_columns: int | None = None
    loci_in_rows: bool | None = None
    thin: int | str | None = None
    filtered: str | None = None
    no_reads: str | None = None
    select: Selection | None = None
    off_map: Literal["error", "drop"] | None = None
    dates: Dates | None = None

    @property
    def keys(self) -> dict[str, Any]:
        """Those that are set, but for the file itself."""
        given = {field.name: getattr(self, field.name) for field in attrs.fields(Source)[1:]}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in self.keys.items() if name not in _CHOOSING}

    def _chosen(
        self, landscape: Landscape | None, left_out: list[LeftOut], columns: Sequence[str]
    ) -> tuple[Genotypes, dict[str, Floats]]:
        """Loci are filtered by frequency last, because who is kept changes their frequencies."""
        assert self.genotypes is not None
        late, select = {"min_frequency": None, "most_loci": None}, self.select or Selection()
        columns = [*columns, *[select.year_column] * (select.years is not None)]
        columns += [] if self.dates is None else [self.dates.column]
        genotypes, dated = read_with_years(self.genotypes, self.options | late, columns)
        design = genotypes.design
        if self.dates is not None:
            with located("dates"):
                ages = self.dates.ages(dated[self.dates.column])
            genotypes = with_design(genotypes, design := attrs.evolve(design, ages=ages))
        with located("select"):
            genotypes = select.loci_of(genotypes)
            years = None if select.years is None else dated[select.year_column]
            reasons = np.array(select.reasons(genotypes, years, self.crs), object)
        if self.off_map == "drop":
            with located(OFF_MAP):
                if landscape is None:
                    raise InputError("it needs a study whose model has a landscape.")
                reasons[(reasons == "") & ~on_map(design, landscape)] = OFF_MAP
                if (reasons != "").all():
                    raise InputError("nobody who is selected is on the map.")
        rows = map(LeftOut, design.individuals, design.populations, reasons)
        left_out += (dropped := [row for row in rows if row.reason])
        if beyond := [row.individual for row in dropped if row.reason == OFF_MAP]:
            warn(f"Left out, as beyond the landscape or on nodata: {listing(beyond)}.")
        genotypes = with_individuals(genotypes, np.flatnonzero(reasons == ""))
        genotypes = with_loci(genotypes, None, self.min_frequency, self.most_loci)
        filtered = attrs.evolve(genotypes.design, min_frequency=self.min_frequency or 0)
        return with_design(genotypes, filtered), {k: v[reasons == ""] for k, v in dated.items()}

    def read(
        self, landscape: Landscape | None = None, left_out: list[LeftOut] | None = None
    ) -> Genotypes:
        """Those who are not chosen are added to ``left_out``."""
        return self.read_with_years((), landscape, left_out)[0]

    def read_with_years(
        self,
        columns: Sequence[str],
        landscape: Landscape | None = None,
        left_out: list[LeftOut] | None = None,
    ) -> tuple[Genotypes, dict[str, Floats]]:
        """The genotypes, and when each individual was sampled by each of those columns."""
        if self.genotypes is None:
            raise InputError("needs a file of genotypes.")
        dropped: list[LeftOut] = []
        if self.select is None and self.dates is None and self.off_map != "drop":
            genotypes, years = read_with_years(self.genotypes, self.options, columns)
        else:
            genotypes, years = self._chosen(landscape, dropped, columns)
        if left_out is not None:
            left_out += dropped
        individuals, loci, ploidy = genotypes.alleles.shape
        who = counted(individuals, "haploid individual" if ploidy == 1 else "diploid individual")
        logging.getLogger("quetzalpy").info(
            f"Read {who} at {counted(loci, 'locus', 'loci')} from {self.genotypes.name}"
            + (f", and left out {len(dropped):,}." if dropped else ".")
        )
        return genotypes, years


@attrs.frozen(kw_only=True)
class Data(Source):
    """The table itself: one file, several sets of markers, or summary statistics alone.

    Parameters
    ----------
    markers : mapping of str to Source, optional
        Several sets of genotypes by name. Each takes the keys above, and inherits those it lacks.
    summaries : mapping of str to float, optional
        Observed summary statistics by name, in place of genotypes.
    truth : mapping of str to float, optional
        Known values of parameters or derived quantities, to show with the results.
    note : str, optional
        A remark to show with the results.
    """

    markers: Mapping[str, Source] | None = None
    summaries: Mapping[str, float] | None = None
    truth: Mapping[str, float] = attrs.Factory(dict)
    note: str = ""

    @property
    def drops_off_map(self) -> bool:
        return any(source.off_map == "drop" for source in (self, *(self.markers or {}).values()))

    def observed(
        self, landscape: Landscape | None = None, left_out: list[LeftOut] | None = None
    ) -> Genotypes | dict[str, Genotypes] | None:
        """Each set of markers takes, from the table itself, the keys that it does not set."""
        if self.markers is None:
            wanted = self.genotypes is not None or self.keys
            return self.read(landscape, left_out) if wanted else None
        sets = {}
        for name, source in self.markers.items():
            with located(f"markers.{name}"):
                own = Source(
                    genotypes=source.genotypes or self.genotypes, **self.keys | source.keys
                )
                sets[name] = own.read(landscape, left_out)
        return sets
