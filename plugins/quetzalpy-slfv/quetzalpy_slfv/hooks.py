"""The components, by kind. Each is imported only when a study names it."""

import quetzalpy as qz


@qz.hookimpl
def quetzalpy_model() -> dict[str, str]:
    return {"slfv": "quetzalpy_slfv.model:SLFV"}


@qz.hookimpl
def quetzalpy_summary() -> dict[str, str]:
    return {"kinship-regression": "quetzalpy_slfv.kinship:KinshipRegression"}


@qz.hookimpl
def quetzalpy_sampler() -> dict[str, str]:
    return {"slfv-mcmc": "quetzalpy_slfv.inference.sampler:EventMCMC"}
