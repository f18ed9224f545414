"""The components, by kind. Each is imported only when a study names it."""

import quetzalpy as qz


@qz.hookimpl
def quetzalpy_model() -> dict[str, str]:
    return {
        "dieckmann-doebeli": "quetzalpy_ecoevo.ecologies:DieckmannDoebeli",
        "central-asia": "quetzalpy_ecoevo.ecologies:CentralAsia",
    }


@qz.hookimpl
def quetzalpy_summary() -> dict[str, str]:
    return {
        "strains": "quetzalpy_ecoevo.summaries:Strains",
        "sampled-strains": "quetzalpy_ecoevo.summaries:SampledStrains",
        "strain-distances": "quetzalpy_ecoevo.summaries:StrainDistances",
        "type-contrasts": "quetzalpy_ecoevo.contrasts:TypeContrasts",
        "scenario": "quetzalpy_ecoevo.summaries:Scenario",
    }
