"""Chooses the method of inference, and for ABC the summary statistics."""

from collections.abc import Sequence

import numpy as np

from quetzalpy.cli.first_study.draft import Draft
from quetzalpy.cli.first_study.history import Places
from quetzalpy.errors import InputError, counted
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.pairwise.distances import genetic_distances, require_variation

_FEWEST_DEMES, _REGIONS = 3, 6
_SIMULATIONS = 4000


def against_pairwise(genotypes: Genotypes, places: Places) -> str:
    """What in the sample the pairwise likelihood cannot take, if anything."""
    sites, groups = np.unique(places.demes, return_inverse=True)
    if genotypes.alignments:
        return "sequences"
    if places.oldest:
        return "samples of several dates"
    if sites.size < _FEWEST_DEMES or groups.size < 4:
        return "so few sampled demes"
    try:
        require_variation(genetic_distances(genotypes, groups), genotypes, groups)
    except InputError:
        return "so few variable loci in common"
    return ""


def _where(places: Places) -> str:
    return f"The samples fall in {counted(np.unique(places.demes).size, 'deme')}."


def add_pairwise(draft: Draft, places: Places) -> None:
    reason = (
        f"{_where(places)} The pairwise likelihood suits an established population: it uses every "
        "locus, and needs few simulations."
    )
    draft.set("inference", "kind", "pairwise", reason)


def add_abc(
    draft: Draft, obstacle: str, summaries: Sequence[str], places: Places, *, is_slow: bool
) -> None:
    reason = f"{_where(places)} The pairwise likelihood cannot take {obstacle}, so this is ABC."
    draft.set("inference", "kind", "rejection", reason)
    more = "for a first look; ask for more, and the run goes on from these"
    draft.set("inference", "simulations", _SIMULATIONS // (4 if is_slow else 1), remark=more)
    draft.set("inference", "accept", 0.1 if is_slow else 0.05)
    draft.set("inference", "reduce", "pls")
    draft.set("inference", "adjust", "ridge")
    draft.summaries = [{"kind": kind} for kind in summaries]
    if (sites := np.unique(places.demes).size) > 1:
        draft.summaries.append({"kind": "spatial", "regions": min(max(sites // 3, 2), 4)})
        draft.summaries.append({"kind": "landscape", "sites": min(sites, _REGIONS)})
    if is_slow:
        reason = "Many SNPs or generations are simulated approximately. The run checks that."
        draft.set("model", "approximate", True, reason)
