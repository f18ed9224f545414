"""A paragraph of methods for a paper, written from the study as it was run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from quetzalpy.errors import counted
from quetzalpy.inference.abc.summary_scaling import SummarySpace
from quetzalpy.inference.diagnostics.goodness_of_fit import LEVEL
from quetzalpy.inference.display import format_number
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.models.checking.features import marker_sets
from quetzalpy.models.checking.mating import Mating
from quetzalpy.models.checking.verdict import CHECKS
from quetzalpy.models.quantities import NEIGHBOURHOOD
from quetzalpy.protocols.landscape import crs_of, lattice_of
from quetzalpy.report.page import Section
from quetzalpy.report.references import REFERENCES
from quetzalpy.toml_text import as_toml

Table = Mapping[str, Any]

_ABC = "approximate Bayesian computation"
# The words for a kind of component. A plugin's kind is named as the study names it.
_WORDS = {
    "spatial": "a model of demes that grow and exchange migrants on a landscape, whose sampled "
    "genes coalesce backward in time (Becheler et al. 2019)",
    "structured": "a structured coalescent model",
    "occurrences": "a model of demes that grow and exchange migrants on a landscape",
    "logistic": "logistic",
    "neighbours": "to neighbouring demes",
    "resisted": "resisted along its path",
    "gaussian": "by a Gaussian kernel",
    "exponential": "by an exponential kernel",
    "wright-fisher": "a Wright-Fisher population",
    "clone": "one clonal lineage",
    "mixed": "that of hermaphrodites on one pedigree",
    "separate-sexes": "between separate sexes on one pedigree",
    "long-distance": "a mixture of local and long-distance moves",
    "genotyping-errors": "a model of genotyping errors",
    "presence-table": "dated presences and absences",
    "presence-map": "a map of presences and absences",
    "first-records": "the dates of first records",
    "iam": "the infinite-alleles model",
    "kam": "the K-alleles model",
    "smm": "the stepwise model",
    "gsm": "the generalised stepwise model",
    "tpm": "the two-phase model",
    "snp": "the infinite-sites model, with one mutation at each SNP",
    "pairwise": "a composite likelihood of the genetic distances between individuals (McCullagh "
    "2009), whose expectations were solved from pairwise coalescence times and whose errors came "
    "from jackknives and exact simulations",
    "rejection": f"{_ABC} by rejection (Beaumont et al. 2002)",
    "rubin": "rejection of the simulations that differ from the data (Rubin 1984)",
    "pritchard": f"{_ABC} with a fixed tolerance (Pritchard et al. 1999)",
    "smc": f"{_ABC} by sequential Monte Carlo",
    "pmc": f"{_ABC} by population Monte Carlo (Beaumont et al. 2009)",
    "mcmc": f"{_ABC} by Markov chain Monte Carlo (Marjoram et al. 2003)",
    "random-forest": f"{_ABC} with random forests (Raynal et al. 2019)",
    "local-linear": "local linear regression (Beaumont et al. 2002)",
    "ridge": "ridge regression (Blum et al. 2013)",
    "neural-network": "a neural network (Blum and François 2010)",
    "pls": "partial least squares (Wegmann et al. 2009)",
}
_PARTS = {
    "growth": "Growth was {}.",
    "offspring": "The number of offspring followed {}.",
    "environment": "Environmental noise followed {}.",
    "dispersal": "Dispersal was {}.",
    "mating": "Mating was {}.",
    "founders": "The founders arrived {}.",
    "generations": "The number of generations since the founders was {}.",
    "ancestral": "The founders came from {}.",
    "source_populations": "That source was sampled as {}.",
    "recombination": "The loci lay on recombining chromosomes, whose rate or map was {}.",
    "observation": "Genotypes were observed under {}.",
    "mutation": "Mutation followed {}.",
    "surveys": "Each simulation also repeated the surveys of occurrence, which were {}.",
}
_CHECKED = {"fis": "Fis", "identity_disequilibrium": "identity disequilibrium (David et al. 2007)"}


class Methods:
    """The data, the model, the priors, the inference and the test of fit, with references."""

    def __call__(self, problem: Problem, posterior: Posterior, record: Table) -> Iterator[Section]:
        study = record["study"]
        if "model" not in study:
            return
        sentences = [
            *_data(problem, posterior),
            *_dates(study.get("data", {}).get("dates")),
            *_occurrences(problem),
            *_model(study["model"], record["versions"].get("quetzalpy", "")),
            *_priors(study, posterior),
            *_inference(_as_run(study.get("inference"), record), problem, posterior),
            *_fit(posterior),
        ]
        paragraph = " ".join(sentences)
        cited = [entry for words, entry in REFERENCES.items() if words in paragraph]
        text = "\n\n".join([paragraph, *cited]) + "\n"
        caption = "A draft for your paper. Add where the samples and the layers come from."
        files = {"methods.txt": text.encode("utf-8", "backslashreplace")}
        yield Section("Methods", caption, text=[paragraph], lines=cited, files=files)


def _plain(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e12:
        value = int(value)
    return value if isinstance(value, str) else as_toml(value).replace('"', "")


def _component(table: Any, *omitted: str) -> str:
    """Its kind in words, and its fields."""
    if isinstance(table, list):
        if any(isinstance(item, Mapping) for item in table):
            return "; and ".join(map(_component, table))
        return _joined([_plain(item) for item in table])
    if isinstance(table, str) and table in _WORDS:
        return _WORDS[table]
    if not isinstance(table, Mapping) or not table.keys() & {"kind", "at"}:
        return _plain(table)
    if "kind" in table:
        named, words = "kind", _WORDS.get(table["kind"], f'"{table["kind"]}"')
    else:
        named, words = "at", f"at {_place(table['at'])}"
    fields = [_field(k, v) for k, v in table.items() if k not in (named, *omitted)]
    return f"{words}, with {_joined(fields)}" if fields else words


def _field(key: str, value: Any) -> str:
    if value == key:
        return f"the parameter {key}"
    if isinstance(value, Mapping) and "kind" in value:
        return f"{key} ({_component(value)})"
    return f"{key} = {_plain(value)}"


def _place(place: Any) -> str:
    if isinstance(place, Mapping) and place.keys() == {"lon", "lat"}:
        return f"longitude {_plain(place['lon'])} and latitude {_plain(place['lat'])}"
    if isinstance(place, list):
        return f"({', '.join(map(_plain, place))})"
    return _plain(place)


def _joined(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _data(problem: Problem, posterior: Posterior) -> Iterator[str]:
    parts = marker_sets(problem.observed)
    for name, part in parts.items():
        individuals, loci, ploidy = part.genotypes.alleles.shape
        who = counted(individuals, f"{'haploid' if ploidy == 1 else 'diploid'} individual")
        yield f"We analysed {who} at {counted(loci, 'locus', 'loci')}{f' ({name})' * bool(name)}."
    geography = next((part.geography for part in parts.values()), None)
    if geography is None:
        return
    landscape, size = geography.landscape, ""
    if (lattice := lattice_of(landscape)) and crs_of(landscape):
        width, height = map(format_number, (np.median(lattice.cell_widths), lattice.cell_height))
        size = f", each {width} by {height} m"
    demes = counted(int(landscape.habitable.sum()), "deme")
    yield f"They lay in {geography.sampled.size:,} of the model's {demes}{size}."


def _dates(dates: Any) -> Iterator[str]:
    if isinstance(dates, Mapping) and "present" in dates:
        yield (
            f"Sampling dates were rounded to generations before {_plain(dates['present'])}, with a "
            f"generation time, in years, of {_plain(dates.get('generation_time', 1))}."
        )


def _occurrences(problem: Problem) -> Iterator[str]:
    if surveys := getattr(problem.observed, "occurrences", None):
        records = counted(sum(one.demes.size for one in surveys), "occurrence record")
        presences = counted(sum(int(one.found.sum()) for one in surveys), "presence")
        yield f"We used {records}, with {presences}, from {counted(len(surveys), 'survey')}."


def _model(model: Table, version: str) -> Iterator[str]:
    program = f"quetzalpy {version}".strip()
    yield f"With {program}, we fitted {_component(model, *model)}."
    for key, sentence in _PARTS.items():
        if key == "founders" and not isinstance(model.get(key, []), list):
            yield f"Every deme was founded by {_plain(model[key])} individuals."
        elif key in model:
            yield sentence.format(_component(model[key]))
    if model.get("approximate"):
        yield "Genealogies were simulated with the program's approximations for long histories."


def _priors(study: Table, posterior: Posterior) -> Iterator[str]:
    priors = [
        f"{name} {_prior(table)}"
        for name, table in study.get("prior", {}).items()
        if name not in study.get("parameters", ())
    ]
    if priors:
        yield f"The {'bounds' if posterior.reported else 'priors'} were: {'; '.join(priors)}."
    if fixed := [f"{name} at {value:g}" for name, value in study.get("parameters", {}).items()]:
        yield f"We fixed {_joined(fixed)}."


def _prior(table: Any) -> str:
    if not isinstance(table, Mapping):
        return _plain(table)
    if table.keys() == {"kind", "low", "high"}:
        return f"{table['kind']} from {_plain(table['low'])} to {_plain(table['high'])}"
    return _component(table).replace('"', "")


def _as_run(sampler: Any, record: Table) -> Any:
    """The sampler's table, without an adjustment that it declined to make."""
    warnings = record.get("warnings", ())
    declined = any(line.startswith("No adjustment is made") for line in warnings)
    return {**sampler, "adjust": "none"} if declined and isinstance(sampler, Mapping) else sampler


def _inference(sampler: Any, problem: Problem, posterior: Posterior) -> Iterator[str]:
    if not isinstance(sampler, Mapping):
        return
    yield f"Parameters were estimated by {_component(sampler, 'adjust', 'reduce')}."
    if allowed := [name for name in Mating._fields if sampler.get(name)]:
        yield f"We took {_joined(allowed)} as known, so the intervals omit any error in that."
    if posterior.table is not None:
        defined = [k for k, value in problem.observed_summaries.items() if np.isfinite(value)]
        names = SummarySpace(posterior.table, defined).names  # those that vary
        listed = f" ({_joined(names)})" if 0 < len(names) <= 8 else ""
        yield f"It compared {counted(len(names), 'summary statistic')}{listed}."
    if sampler.get("reduce", "none") != "none":
        yield f"These were reduced by {_component(sampler['reduce'])}."
    if sampler.get("adjust", "none") != "none":
        yield f"The accepted values were adjusted by {_component(sampler['adjust'])}."
    if not posterior.reported:
        yield "We report posterior medians and 95% credible intervals."
    if posterior.units.get(NEIGHBOURHOOD):
        yield (
            "Neighbourhood size is 4 pi times the effective density times the axial variance of "
            "dispersal (Wright 1946), averaged over the sampled demes."
        )


def _fit(posterior: Posterior) -> Iterator[str]:
    if checks := list(posterior.diagnostics.get(CHECKS, {}).get("check", ())):
        names = _joined([_CHECKED.get(name, name.replace("_", " ")) for name in checks])
        yield (
            "We tested the fit against simulations of the fitted model (Gelman et al. 1996), with "
            f"a weighted Bonferroni correction over these measures: {names}."
        )
    if posterior.misfit is not None:
        yield "The model failed the test of fit."
    elif posterior.goodness_of_fit is not None:
        p_value = f"{posterior.goodness_of_fit:.2g}"
        yield f"The model was not rejected at the level of {LEVEL:g} (p = {p_value})."
