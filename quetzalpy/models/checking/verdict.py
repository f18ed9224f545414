"""One verdict on the fit, from a sampler's own checks and those of the genotypes' features."""

from collections.abc import Callable, Sequence

import attrs

from quetzalpy.errors import listing
from quetzalpy.inference.diagnostics.goodness_of_fit import LEVEL, fit_of
from quetzalpy.inference.diagnostics.predictive_checks import Check, joint_p_value
from quetzalpy.inference.display import as_columns
from quetzalpy.inference.posterior import Posterior
from quetzalpy.inference.problem import Problem
from quetzalpy.models.checking.advice import CAPTION, Diagnosis, diagnose
from quetzalpy.models.checking.features import FEATURES, FIS, IDENTITY, LINKAGE
from quetzalpy.models.checking.mating import Mating
from quetzalpy.models.checking.predictive import MOST_SIMULATIONS, Predictive, check_features

CHECKS, SUMMARIES = "checks", "chosen_summaries"
_HINT = 0.05  # a p-value that is worth following up, once the model fails or nearly does
_DOUBT = "Among so many measures this may be chance, but it would fail if tested alone:"
_NARROWLY = "The model passes only narrowly, and may be improved."
_CLOSE = (
    "The verdict is close: the data lie at the edge of the simulations, and another seed may "
    "reverse it."
)
# The measures from which each allowance for mating is estimated.
_MATCHED = {"inbreeding": (FIS,), "selfing": (FIS, IDENTITY), "siblings": (LINKAGE,)}
_MEASURES = {FIS: "Fis", IDENTITY: "g2", LINKAGE: "linkage disequilibrium"}
_MOST_IN_DOUBT = 2000  # simulations
_BEYOND_THE_TABLE = (
    "No simulation under the prior resembles the data. quetzalpy pilot shows which summary "
    "statistics are out of reach, and which priors to widen before the next long run."
)


def fit_finding(posterior: Posterior) -> list[str]:
    """The verdict in a sentence, if there is one."""
    if posterior.misfit is not None:
        return ["The data fail the test of fit, so the estimates tell only a part of the story."]
    if (p_value := posterior.goodness_of_fit) is None or p_value <= LEVEL:
        return []
    return [f"The data pass the test of fit (p = {p_value:.2g}; a model fails at {LEVEL:g})."]


def with_verdict(
    posterior: Posterior,
    own: Sequence[Check],
    features: Predictive,
    explain: Callable[[Check], Diagnosis],
    mating: Mating | None = None,
) -> Posterior:
    """``explain`` speaks of the sampler's own checks, unless they are named after a feature."""
    p_value, failed = joint_p_value([own, features.checks], _matched(mating))
    if p_value is None:
        return posterior
    checks, misfit, steps = [*own, *features.checks], None, []
    named = failed or [check for check in checks if check.p_value <= LEVEL]
    special = [check for check in named if check in own and check.check not in FEATURES]
    common = diagnose([check for check in named if check not in special], checks, mating)
    parts = [common, *map(explain, special)]
    found = " ".join(sentence for part in parts for sentence in part.misfits)
    doubts = [f"{_DOUBT} {found}"] * bool(found and not failed)
    if features.is_in_doubt and all(check in features.checks for check in failed):
        doubts.insert(0, _CLOSE)
    if failed:
        shown = f"p = {p_value:.2g}" if p_value > 1e-4 else "p < 0.0001"
        misfit = f"The fitted model does not explain the data ({shown}). {found}"
        steps = [step for part in parts[: 1 if common.is_complete else None] for step in part.steps]
    elif p_value <= _HINT:
        hints = diagnose([c for c in features.checks if c.p_value <= _HINT], checks, mating).steps
        steps = [f"{_NARROWLY} {hints[0]}", *hints[1:]] if hints else []
    judged = attrs.evolve(
        posterior,
        goodness_of_fit=p_value,
        misfit=misfit,
        diagnostics={CHECKS: as_columns([c._asdict() for c in checks]), **posterior.diagnostics},
        captions={CHECKS: CAPTION, **posterior.captions},
        advice=steps if failed and common.is_complete else [*steps, *posterior.advice],
    )
    notes = filter(None, [features.note, _on_allowances(mating)])
    findings = [*fit_finding(judged), *doubts, *posterior.findings, *notes]
    return attrs.evolve(judged, findings=findings)


def _allowances(mating: Mating | None) -> dict[str, float]:
    return {name: value for name, value in (mating or Mating())._asdict().items() if value}


def _matched(mating: Mating | None) -> list[str]:
    return list(dict.fromkeys(check for name in _allowances(mating) for check in _MATCHED[name]))


def _on_allowances(mating: Mating | None) -> str:
    if not (given := [f"{name} = {value:g}" for name, value in _allowances(mating).items()]):
        return ""
    return (
        f"The study assumes {listing(given)}, and the intervals leave out any error in that. Since "
        "init estimates such values from the same data, the test of fit takes almost no credit for "
        f"matching {listing(_MEASURES[check] for check in _matched(mating))}."
        + " Here selfing stands for any mating between relatives."
        * ("selfing" in _allowances(mating))
    )


def with_test_of_fit(problem: Problem, posterior: Posterior) -> Posterior:
    """Test the reference table and the features, unless the sampler made a test of its own.

    A sampler without a table never simulated, so its model may be too slow to be tested.
    """
    if posterior.table is None or (posterior.goodness_of_fit, posterior.misfit) != (None, None):
        return posterior
    p_value, message = fit_of(posterior, problem.observed_summaries)
    count = min(len(posterior.table) // 2, MOST_SIMULATIONS)
    most = count if message else min(len(posterior.table) // 2, _MOST_IN_DOUBT)
    if not (features := check_features(problem, posterior, count, most=most)).checks:
        advice = [_BEYOND_THE_TABLE] * bool(message) + list(posterior.advice)
        return attrs.evolve(posterior, goodness_of_fit=p_value, misfit=message, advice=advice)
    nothing = float("nan")
    own = [] if p_value is None else [Check(SUMMARIES, nothing, nothing, nothing, p_value)]
    features = features._replace(is_in_doubt=features.is_in_doubt and message is None)
    judged = with_verdict(posterior, own, features, lambda _: Diagnosis([], []))
    if message is None:
        return judged
    # The table's test keeps its own level, and a summary beyond every simulation always counts.
    others = judged.misfit.partition("). ")[2] if judged.misfit else ""
    hints = diagnose(
        [check for check in features.checks if check.p_value <= _HINT], features.checks
    )
    return attrs.evolve(
        judged,
        goodness_of_fit=min(filter(None, [p_value, judged.goodness_of_fit]), default=None),
        misfit=f"{message} {others}".strip(),
        findings=judged.findings[len(fit_finding(judged)) :],
        advice=list(judged.advice) if others else [*hints.steps, _BEYOND_THE_TABLE, *judged.advice],
    )
