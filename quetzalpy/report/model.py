"""The sections of a report that show the fitted model."""

import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from quetzalpy.arrays import Floats
from quetzalpy.errors import InputError, NoResult, SimulationFailure, listing, warn
from quetzalpy.expression.binding import names_in
from quetzalpy.inference.diagnostics.learning import NOT, rows_of
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.models.quantities import DISPERSAL, Present, units_of
from quetzalpy.models.wrappers import model_behind, spatial_model_of
from quetzalpy.plots import ecology, histories, maps
from quetzalpy.plots.posterior_draws import Fixed, draws
from quetzalpy.plots.posterior_histories import PosteriorHistories, estimated_seconds
from quetzalpy.plots.style import ORANGE
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.genetics import LocatedSample, RegionalSummary
from quetzalpy.protocols.report import DrawsFigures
from quetzalpy.report.geotiff import map_file
from quetzalpy.report.page import Section

# A sampler that never simulated may have fitted a model whose simulation takes hours.
_SECONDS_OF_HISTORIES = 2.0


class ModelFigures:
    """The figures of the model, or of the one that it wraps."""

    def __call__(
        self, problem: Problem, posterior: Posterior, record: Mapping[str, Any]
    ) -> Iterator[Section]:
        medians = {name: posterior.quantile(name, 0.5).item() for name in posterior.values}
        values = problem.simulator.with_fixed(medians)
        try:
            model = model_behind(problem.model, values, lambda m: provides(m, DrawsFigures))
            drawn = {} if model is None else model.figures(problem.rng, values)
        except (InputError, SimulationFailure) as error:
            warn(f"The report lacks the model's own figures: {error}")
            return
        for title, figure in drawn.items():
            yield Section(title, "One simulation, at the posterior medians.", [figure])


class Maps:
    """The landscape, niche, dispersal and histories of a spatial model, wrapped or not."""

    def __call__(
        self, problem: Problem, posterior: Posterior, record: Mapping[str, Any]
    ) -> Iterator[Section]:
        model = spatial_model_of(problem.model, problem.simulator.example_parameters())
        if model is None:
            return
        if provides(model, LocatedSample):
            used = () if posterior.table is None else problem.summaries
            regional = (s for s in used if provides(s, RegionalSummary))
            regions = next((summary.regions_of(model.geography) for summary in regional), None)
            yield Section(
                "Landscape and sample",
                "Each dot is a sampled deme; larger dots hold more individuals. On every map, "
                "grey cells have no data."
                + " Colours mark the regions that the summary statistics compare."
                * (regions is not None),
                [maps.draw_sample(model.geography, regions)],
            )
        for subject, sections in {"niche": _niche, "kernel": _kernel, "history": _history}.items():
            try:
                yield from sections(problem.model, posterior, problem.simulator.with_fixed)
            except (InputError, NoResult, ValueError, IndexError) as error:
                # A user's own growth or kernel need not work off the landscape it was made for.
                warn(f"The report lacks its figures of the {subject}: {error}")


def _qualified(section: Section, posterior: Posterior, *parts: Any) -> Section:
    """The section, saying in its caption and its figure which of the parts' values are unlearnt."""
    read = [row for name, row in rows_of(posterior).items() if name in names_in(list(parts))]
    if not (vague := [row.parameter for row in read if row.learnt == NOT]):
        return section
    extent = "only" if len(vague) == len(read) else "partly"
    caveat = f"This {extent} repeats the prior: the data say little about {listing(vague)}."
    for figure in section.images:
        if isinstance(figure, Figure):
            lines = textwrap.fill(caveat, int(12 * figure.get_figwidth()))
            figure.supxlabel(lines, color=ORANGE, fontsize="medium")
            figure.set_layout_engine("compressed")  # or a map would push its labels off the edge
    return section._replace(caption=f"{section.caption} {caveat}")


def _niche(model: Any, posterior: Posterior, fixed: Fixed) -> Iterator[Section]:
    first = next(draws(model, posterior, fixed, 1))
    landscape, growth = first.model.landscape, first.model.growth
    if ecology.niche_axes(first):
        caption = (
            "The fitted carrying capacity along each layer, with any others at their medians. "
            "Ticks mark the percentiles of the landscape's demes."
        )
        figure = ecology.niche(model, posterior, fixed)
        yield _qualified(Section("Niche", caption, [figure]), posterior, growth)
    bounds = ecology.capacities(model, posterior, fixed)
    if np.isfinite(bounds).any():
        figure = histories.draw_bounds(landscape, bounds, "individuals per deme", 0.5)
        caption = "The size at which each deme would just replace itself, in the last generation."
        files = map_file("carrying_capacity", landscape, _bands(bounds), "individuals per deme")
        section = Section("Carrying capacity", caption, [figure], files=files)
        yield _qualified(section, posterior, growth)


def _bands(bounds: Floats) -> dict[str, Floats]:
    """The median comes first, since a GIS shows the first band."""
    return {histories.BOUNDS[row]: bounds[row] for row in (1, 0, 2)}


def _kernel(model: Any, posterior: Posterior, fixed: Fixed) -> Iterator[Section]:
    # A kernel that was made for each draw is a new object each time.
    one, other = (draw.model for draw in draws(model, posterior, fixed, 2))
    reads, landscape = names_in(one.dispersal), one.landscape
    given = one.dispersal is other.dispersal and reads.isdisjoint(posterior.values)
    caption = "It is given, not inferred." if given else "How far offspring go, as fitted."
    section = Section("Dispersal", caption, [ecology.kernel(model, posterior, fixed)])
    yield _qualified(section, posterior, one.dispersal)
    unit = units_of(landscape).get(DISPERSAL)
    if unit and not reads.isdisjoint([*landscape.layers(0), "x", "y"]):
        bounds = np.sqrt(ecology.fitted_maps(model, posterior, fixed, Present.variance))
        if np.nanmax(bounds[1]) > 1.001 * np.nanmin(bounds[1]):
            figure = histories.draw_bounds(landscape, bounds, unit, 1e-9)
            caption = "The root mean square of an offspring's move along one axis, from each deme."
            files = map_file(DISPERSAL, landscape, _bands(bounds), unit)
            section = Section("Dispersal distance", caption, [figure], files=files)
            yield _qualified(section, posterior, one.dispersal)


def _history(model: Any, posterior: Posterior, fixed: Fixed) -> Iterator[Section]:
    fitted = next(draws(model, posterior, fixed, 1)).model
    parts = fitted.founders, fitted.growth, fitted.dispersal, fitted.generations
    with suppress(InputError):
        landscape, percentages = histories.origins(model, posterior, fixed)
        caption = "Where the founders came to, as far as the data tell."
        files = map_file("origin", landscape, {"posterior probability": percentages}, "%")
        figure = histories.draw_origins(landscape, percentages)
        places = [site.at for site in fitted.founders]
        yield _qualified(Section("Origin", caption, [figure], files=files), posterior, places)
    title, seconds = "The population through time", None
    if posterior.table is None:
        seconds = _SECONDS_OF_HISTORIES
        if estimated_seconds(next(draws(model, posterior, fixed, 1))) > seconds:
            yield Section(
                title,
                "It is left out, because a history of this model is slow to simulate. The "
                "functions colonisation, history and animation of quetzalpy.plots draw it.",
            )
            return
    found = PosteriorHistories(model, posterior, fixed, seconds)
    drawn = f"{len(found.totals)} histories simulated from the posterior"
    several = len(found.totals) > 1
    if any(np.any(times[np.isfinite(times)] > 0) for times in found.arrivals):
        caption = f"The median of {drawn}. In most of them, white" if several else "White"
        figure = histories.draw_colonisation(found)
        times = {"median": found.median_arrivals}
        files = map_file("colonisation", found.landscape, times, "generations since the founding")
        caption += " demes are never reached."
        section = Section("Time of colonisation", caption, [figure], files=files)
        yield _qualified(section, posterior, *parts)
    caption = f"One of {drawn}." if several else "One history simulated from the posterior."
    yield _qualified(Section(title, caption, histories.frames(found)), posterior, *parts)
    caption = "The whole population in that history" + ", in blue, and in the others" * several
    yield Section("", f"{caption}.", [histories.draw_totals(found)])
