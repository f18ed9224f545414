"""The built-in sections of a report, in the order in which they appear."""

from quetzalpy.hookspecs import Kinds, hookimpl


@hookimpl
def quetzalpy_section() -> Kinds:
    return {
        "findings": "quetzalpy.report.posterior:Findings",
        "estimates": "quetzalpy.report.posterior:Estimates",
        "sampler-figures": "quetzalpy.report.posterior:SamplerFigures",
        "distributions": "quetzalpy.report.posterior:Distributions",
        "fit": "quetzalpy.report.posterior:Fit",
        "maps": "quetzalpy.report.model:Maps",
        "surveys": "quetzalpy.report.surveys:Surveys",
        "model-figures": "quetzalpy.report.model:ModelFigures",
        "diagnostics": "quetzalpy.report.posterior:Diagnostics",
        "failures": "quetzalpy.report.posterior:Failures",
        "approximations": "quetzalpy.report.approximations:Approximations",
        "methods": "quetzalpy.report.methods:Methods",
    }
