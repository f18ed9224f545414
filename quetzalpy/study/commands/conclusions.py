"""Completes a sampler's posterior with all that a run concludes from it."""

from collections import Counter
from collections.abc import Iterator

import attrs

from quetzalpy.errors import counted, listing
from quetzalpy.expression.binding import names_in
from quetzalpy.inference.diagnostics.learning import PRIOR_DRAWS, rows_of, with_learning
from quetzalpy.inference.display import as_columns
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.models.checking.verdict import fit_finding, with_test_of_fit
from quetzalpy.models.wrappers import spatial_model_of
from quetzalpy.study.derived import Quantities
from quetzalpy.study.study import Study

_CROWDED = "too few individuals"  # how a simulation says that a deme cannot hold its sample


def concluded(
    study: Study, problem: Problem, posterior: Posterior, quantities: Quantities
) -> Posterior:
    """The findings open with the fit, then the derived quantities, and then the parameters."""
    posterior = quantities.added_to(with_learning(posterior, problem.draws(PRIOR_DRAWS)))
    posterior = attrs.evolve(
        posterior, advice=[*_on_crowding(problem, posterior), *posterior.advice]
    )
    posterior = with_test_of_fit(problem, posterior)
    findings = [*fit_finding(posterior), *posterior.findings]
    tables = dict(posterior.tables)
    if study.left_out:
        tables["left_out"] = as_columns([row._asdict() for row in study.left_out])
        reasons = Counter(row.reason for row in study.left_out)
        findings.append(
            f"The study leaves out {counted(len(study.left_out), 'individual')}, by "
            f"{listing(f'{key} ({count:,})' for key, count in reasons.items())}: see left_out.csv."
        )
    return attrs.evolve(posterior, findings=list(dict.fromkeys(findings)), tables=tables)


def _on_crowding(problem: Problem, posterior: Posterior) -> Iterator[str]:
    """A sampler that simulates cannot try a capacity below the sample of a deme."""
    values = problem.simulator.example_parameters()
    if posterior.table is None or (model := spatial_model_of(problem.model, values)) is None:
        return
    if not any(reason.startswith(_CROWDED) for reason in posterior.table.failures):
        return
    rows = rows_of(posterior)
    low = [k for k in names_in(model.growth) if k in rows and rows[k].at_bound == "lower"]
    if low:
        yield (
            f"A deme must hold its sample, and that may be what stops {listing(sorted(low))} from "
            "going lower. Thin the sample with most_per_site under [data.select] as you lower the "
            'prior. For an established population, kind = "pairwise" has no such bound.'
        )
