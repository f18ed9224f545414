"""A study file, built into components."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from warnings import catch_warnings, filterwarnings

import attrs

from quetzalpy.errors import InputError, QuetzalWarning, listing, located, suggestion, warn
from quetzalpy.formats.genotypes.snps.linkage import TAKEN_AS_UNLINKED
from quetzalpy.genetics.dataset import OfMarkers
from quetzalpy.genetics.genotypes import Genotypes
from quetzalpy.inference.problem import Problem
from quetzalpy.inference.simulator import Simulator
from quetzalpy.models.quantities import DENSITY, DISPERSAL, NEIGHBOURHOOD
from quetzalpy.models.wrappers import model_behind
from quetzalpy.protocols import GenerativeModel, Landscape, Sampler, Summary
from quetzalpy.protocols.capabilities import provides
from quetzalpy.protocols.inference import (
    HasDefaultSummaries,
    HasObservations,
    NamesParameters,
    ObservesData,
)
from quetzalpy.protocols.study import HasMarginals, ReadsAnyParameter
from quetzalpy.study.building import Builder
from quetzalpy.study.data import Data, heterozygote_excess
from quetzalpy.study.derived import Definition, read_definitions
from quetzalpy.study.document import read_document
from quetzalpy.study.priors import read_prior
from quetzalpy.study.selection import LeftOut


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Study:
    """The components that a study file describes, as ``read_study`` gives them.

    Parameters
    ----------
    path : pathlib.Path
        The study file.
    document : mapping
        Its tables, with the settings applied.
    settings : mapping
        The values that were set from outside the file.
    inputs : mapping of str to pathlib.Path
        The files that it names, by their place in it.
    model : GenerativeModel
        The model of ``[model]``.
    prior : Prior
        The prior of the free parameters.
    parameters : mapping of str to float
        The fixed values.
    summaries : tuple of Summary
        The summary statistics that it lists, or else the model's own.
    sampler : Sampler or None
        The sampler of ``[inference]``.
    observed : Genotypes, mapping of str to Genotypes, or None
        The observed genotypes; by name, for sets of markers.
    observed_summaries : mapping of str to float, or None
        Summary statistics that are given in place of genotypes.
    truth : mapping of str to float
        Known values of the parameters, to show with the results.
    note : str
        A remark to show with the results.
    inner_model : GenerativeModel, optional
        The model inside a wrapper that has no ``observe``. It observes the data instead.
    derived : mapping, optional
        The entries of ``[derived]`` by name, each an expression and its unit.
    left_out : sequence of (str, str, str), optional
        The name and population of each individual that was not chosen, and the key that did so.
    """

    path: Path
    document: Mapping[str, Any]
    settings: Mapping[str, Any]
    inputs: Mapping[str, Path]
    model: GenerativeModel
    prior: Any
    parameters: Mapping[str, float]
    summaries: tuple[Summary, ...]
    sampler: Sampler | None
    observed: Genotypes | Mapping[str, Genotypes] | None
    observed_summaries: Mapping[str, float] | None
    truth: Mapping[str, float]
    note: str
    inner_model: ObservesData | None = None
    derived: Mapping[str, Definition] = attrs.Factory(dict)
    left_out: Sequence[LeftOut] = ()

    def __repr__(self) -> str:
        return f"<Study {self.path}>"

    def problem(self, **options: Any) -> Problem:
        """Return the inference problem of the study, which a sampler solves.

        Parameters
        ----------
        **options
            Options of ``Problem``, such as ``seed``, ``workers`` and ``folder``.

        Returns
        -------
        Problem
        """
        observed = self.observed
        if observed is None and self.observed_summaries is None:
            observed = self._own_observations()
        if observed is None and self.observed_summaries is None:
            raise InputError(
                f"{self.path} needs genotypes or summaries under [data] for inference."
            )
        with located(str(self.path)):
            if observed is not None and self.inner_model is not None:
                observed = self.inner_model.observe(observed)
            return Problem(
                self.model,
                self.prior,
                observed,
                summaries=self.summaries or None,
                observed_summaries=self.observed_summaries,
                parameters=self.parameters,
                **options,
            )

    def _own_observations(self) -> Any:
        with located(str(self.path)):
            model = Simulator(self.model, self.prior, self.parameters, (), 1).example_model()
        return model.observed if provides(model, HasObservations) else None


def read_study(path: Path | str, settings: Mapping[str, Any] | None = None) -> Study:
    """Read a study file, and build its components.

    Parameters
    ----------
    path : pathlib.Path or str
        The TOML file. The paths in it are relative to its folder.
    settings : mapping, optional
        What ``--set`` gives on the command line. A plain name fixes a parameter, and a dotted
        name such as "inference.simulations" replaces a key.

    Returns
    -------
    Study

    Examples
    --------
    >>> from pathlib import Path
    >>> import quetzalpy as qz
    >>> _ = Path("study.toml").write_text('''
    ... [model]
    ... kind = "structured"
    ... demes = { kind = "one-population", size = "n" }
    ... sample = [{ at = "all", size = 10 }]
    ... ''')
    >>> qz.read_study("study.toml", {"n": 500}).parameters
    {'n': 500}
    """
    path, settings = Path(path), settings or {}
    return build_study(path, read_document(path, settings), settings)


def build_study(path: Path, document: Mapping[str, Any], settings: Mapping[str, Any]) -> Study:
    fixed = document.get("parameters", {})
    builder = Builder(path.parent, fixed, document.get("prior", ()))
    with located(str(path)):
        data = builder.build(Data, document.get("data", {}), "data")
        landscape = _landscape(builder, document["model"], "model") if data.drops_off_map else None
        left_out: list[LeftOut] = []
        with located("data"), catch_warnings():
            if _has_key(document["model"], "recombination"):  # the model needs the data first
                filterwarnings("ignore", f"(?s).*{TAKEN_AS_UNLINKED}", QuetzalWarning)
            observed = data.observed(landscape, left_out)
        supplied = {} if observed is None else {"sample": _designs(observed)}
        model = builder.component("model", document["model"], "model", **supplied)
        summaries = [
            _summary(builder, table, f"summaries[{position}]")
            for position, table in enumerate(document.get("summaries", ()), start=1)
        ]
        if not summaries and provides(model, HasDefaultSummaries):
            summaries = list(model.summaries)
        inference = document.get("inference")
        study = Study(
            path=path,
            document=document,
            settings=settings,
            inputs=builder.inputs,
            model=model,
            prior=read_prior(builder, document.get("prior", {}), fixed),
            parameters=fixed,
            summaries=tuple(summaries),
            sampler=None
            if inference is None
            else builder.component("sampler", inference, "inference"),
            observed=observed,
            observed_summaries=data.summaries,
            truth=data.truth,
            note=data.note,
            derived=read_definitions(document.get("derived", {})),
            left_out=tuple(dict.fromkeys(left_out) if data.markers else left_out),
        )
        _check_truth(study)
        _check_idle_parameters(study, builder.used, settings)
    for name, excess in unexplained_heterozygotes(study).items():
        file = ((data.markers or {}).get(name) or data).genotypes or data.genotypes
        warn(f"{file.name if file else name}: {excess}")
    return _with_inner_model(study) if builder.supplied_inside else study


def unexplained_heterozygotes(study: Study) -> dict[str, str]:
    """By set of markers, a sentence on any excess of heterozygotes that the model cannot give."""
    sets = study.observed if isinstance(study.observed, Mapping) else {"": study.observed}
    found = {k: heterozygote_excess(one) for k, one in sets.items() if one is not None}
    if not any(found.values()) or _has_mating_system(study):
        return {}
    return {name: excess for name, excess in found.items() if excess}


def _has_mating_system(study: Study) -> bool:
    """Whether the model has one, or the model that it wraps."""
    with suppress(InputError):  # the checks before a run explain it better
        values = Simulator(study.model, study.prior, study.parameters, (), 1).example_parameters()
        mating = model_behind(study.model, values, lambda one: bool(getattr(one, "mating", None)))
        return mating is not None
    return False


def _with_inner_model(study: Study) -> Study:
    """Let the model that took the sample observe and summarise the data, if its wrapper cannot."""
    with suppress(InputError):  # the checks before a run explain it better
        simulator = Simulator(study.model, study.prior, study.parameters, (), 1)
        model = simulator.example_model()
        values = simulator.example_parameters()
        observing = model_behind(model, values, lambda one: provides(one, ObservesData))
        summarising = model_behind(model, values, lambda one: provides(one, HasDefaultSummaries))
        return attrs.evolve(
            study,
            inner_model=None if observing is model else observing,
            summaries=study.summaries or (tuple(summarising.summaries) if summarising else ()),
        )
    return study


def _has_key(table: Mapping[str, Any], key: str) -> bool:
    """Whether a table has the key, or any table inside it."""
    return key in table or any(_has_key(v, key) for v in table.values() if isinstance(v, dict))


def _landscape(builder: Builder, model: Mapping[str, Any], place: str) -> Landscape | None:
    """That of the model, or of the first model inside it that has one."""
    if "landscape" in model:
        return builder.component("landscape", model["landscape"], f"{place}.landscape")
    inner = ((key, table) for key, table in model.items() if isinstance(table, dict))
    found = (_landscape(builder, table, f"{place}.{key}") for key, table in inner)
    return next((landscape for landscape in found if landscape is not None), None)


def _designs(observed: Genotypes | Mapping[str, Genotypes]) -> Any:
    if isinstance(observed, Genotypes):
        return observed.design
    return {name: genotypes.design for name, genotypes in observed.items()}


def _summary(builder: Builder, table: Any, place: str) -> Summary:
    """Build a summary. The key "markers" is read here, so that any summary can take one set."""
    if not isinstance(table, dict) or "markers" not in table:
        return builder.component("summary", table, place)
    own = {key: value for key, value in table.items() if key != "markers"}
    return OfMarkers(str(table["markers"]), builder.component("summary", own, place))


def _check_truth(study: Study) -> None:
    if provides(study.prior, HasMarginals):
        known = [*study.prior.marginals, *study.parameters, *study.derived]
        known += [NEIGHBOURHOOD, DISPERSAL, DENSITY]
        if wrong := [name for name in study.truth if name not in known]:
            raise InputError(
                f'data.truth: no parameter "{wrong[0]}". {suggestion(wrong[0], known)}'
            )


def _check_idle_parameters(study: Study, used: set[str], settings: Mapping[str, Any]) -> None:
    model = study.model
    if provides(model, ReadsAnyParameter) and model.reads_any_parameter:
        return
    if not provides(model, NamesParameters):
        return
    read = used | set(model.parameter_names)
    drawn = study.prior.marginals if provides(study.prior, HasMarginals) else ()
    given = [*drawn, *study.parameters]
    in_derived = {name for entry in study.derived.values() for name in entry.expression.names}
    idle = [name for name in given if name not in read | in_derived]
    if wrong := [name for name in idle if name in settings]:
        raise InputError(f'The model has no parameter "{wrong[0]}". {suggestion(wrong[0], read)}')
    if idle and read.issubset({*given, *used}):  # otherwise the missing name is the better message
        warn(f"{study.path}: the model does not use {listing(idle)}.")
