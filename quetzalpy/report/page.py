"""The report of a run: one HTML page that needs no other file."""

import base64
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from quetzalpy.files import replacing
from quetzalpy.genetics.spatial import SpatialStructure
from quetzalpy.inference.plots import plot_marginals, plot_summaries
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.models.spatial import SpatialModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRIOR_DRAWS = 20_000
_REPLAYED_CELLS = 2e8  # demes times generations, which bounds the time spent on histories
_MOST_HISTORIES = 20


class Section(NamedTuple):
    title: str
    caption: str
    image: str  # PNG, in base 64


def write_report(
    path: Path,
    problem: Problem,
    posterior: Posterior,
    record: Mapping[str, Any],
    warnings: Sequence[str],
) -> None:
    import jinja2

    loader = jinja2.PackageLoader("quetzalpy.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["number"] = format_number
    data, prior = record["study"].get("data", {}), problem.draws(_PRIOR_DRAWS)
    truth = data.get("truth", {})
    marginals = Section(
        "Prior and posterior",
        "A posterior that looks like its prior means that the data say little about the parameter.",
        _png(plot_marginals(posterior.values, posterior.weights, prior, truth)),
    )
    page = environment.get_template("report.html.jinja").render(
        name=Path(record["study_file"]).name,
        note=data.get("note"),
        warnings=warnings,
        estimates=posterior.estimates(),
        prior={name: np.quantile(draws * 1, [0.025, 0.975]) for name, draws in prior.items()},
        truth=truth,
        draws=len(posterior),
        sections=[marginals, *_spatial(problem, posterior), *_fit(problem, posterior)],
        failures=record.get("failures", {}),
        record=record,
        study=json.dumps(record["study"], indent=2, default=str, ensure_ascii=False),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8")


def format_number(value: float) -> str:
    """Three significant digits, or all those before the point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _spatial(problem: Problem, posterior: Posterior) -> Iterator[Section]:
    from quetzalpy.report.maps import plot_history, plot_sample

    if not isinstance(problem.model, SpatialModel):
        return
    regions = next((s.regions for s in problem.summaries if isinstance(s, SpatialStructure)), None)
    yield Section(
        "Landscape and sample",
        "Each dot is a sampled deme; larger dots hold more individuals.",
        _png(plot_sample(problem.model.geography, regions)),
    )
    if posterior.table is None or posterior.accepted is None:
        return
    best_first = posterior.accepted[np.argsort(-posterior.weights, kind="stable")]
    indices = posterior.table.index[best_first].tolist()
    history = problem.data(indices[0]).history
    affordable = int(_REPLAYED_CELLS / (history.generations * history.landscape.habitable.size))
    totals = [
        problem.data(i).history.totals() for i in indices[1 : min(affordable, _MOST_HISTORIES)]
    ]
    yield Section(
        "The population through time",
        "The maps and the blue line show the simulation that fits best; grey lines "
        f"show the next {len(totals)}. Their parameters are those drawn, before any adjustment.",
        _png(plot_history(history, totals)),
    )


def _fit(problem: Problem, posterior: Posterior) -> Iterator[Section]:
    if posterior.table is None:
        return
    simulated = posterior.table.summaries
    observed = {
        name: value
        for name, value in problem.observed_summaries.items()
        if np.isfinite(value) and np.isfinite(simulated.get(name, np.nan)).any()
    }
    if observed:
        yield Section(
            "Observed and simulated summaries",
            "Each observed value should lie among the accepted simulations. "
            "Where it does not, the model fails to explain that feature of the data.",
            _png(plot_summaries(simulated, posterior.accepted, observed)),
        )


def _png(figure: "Figure") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
