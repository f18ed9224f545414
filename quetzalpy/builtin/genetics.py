"""The built-in models, mutation models and summary statistics."""

from quetzalpy.hookspecs import Kinds, hookimpl


@hookimpl
def quetzalpy_mutation() -> Kinds:
    return {
        "iam": "quetzalpy:IAM",
        "kam": "quetzalpy:KAM",
        "smm": "quetzalpy:SMM",
        "gsm": "quetzalpy:GSM",
        "tpm": "quetzalpy:TPM",
        "variable-rates": "quetzalpy:VariableRates",
        "snp": "quetzalpy:SNP",
        "panel-snp": "quetzalpy:PanelSNP",
        "infinite-sites": "quetzalpy:InfiniteSites",
        "jc69": "quetzalpy:JC69",
        "hky": "quetzalpy:HKY",
        "gtr": "quetzalpy:GTR",
    }


@hookimpl
def quetzalpy_recombination() -> Kinds:
    return {"uniform": "quetzalpy:UniformRecombination", "hapmap": "quetzalpy:HapMap"}


@hookimpl
def quetzalpy_model() -> Kinds:
    return {
        "spatial": "quetzalpy:SpatialModel",
        "structured": "quetzalpy:StructuredModel",
        "occurrences": "quetzalpy:OccurrenceModel",
    }


@hookimpl
def quetzalpy_observation() -> Kinds:
    return {"genotyping-errors": "quetzalpy:GenotypingErrors"}


@hookimpl
def quetzalpy_survey() -> Kinds:
    return {
        "presence-table": "quetzalpy:PresenceTable",
        "presence-map": "quetzalpy:PresenceMap",
        "first-records": "quetzalpy:FirstRecords",
    }


@hookimpl
def quetzalpy_summary() -> Kinds:
    return {
        "clusters": "quetzalpy:Clusters",
        "genealogy": "quetzalpy:GenealogyShape",
        "diversity": "quetzalpy:Diversity",
        "spatial": "quetzalpy:SpatialStructure",
        "landscape": "quetzalpy:LandscapeStructure",
        "inbreeding": "quetzalpy:Inbreeding",
        "multilocus": "quetzalpy:MultilocusGenotypes",
        "linkage": "quetzalpy:LinkageDisequilibrium",
        "ld-decay": "quetzalpy:LinkageDecay",
        "shared-haplotypes": "quetzalpy:SharedHaplotypes",
        "occupancy": "quetzalpy:Occupancy",
        "nucleotides": "quetzalpy:Nucleotides",
        "sfs": "quetzalpy:SiteFrequencySpectrum",
        "directionality": "quetzalpy:Directionality",
        "differentiation": "quetzalpy:Differentiation",
        "rousset": "quetzalpy:RoussetRegression",
    }


@hookimpl
def quetzalpy_distance() -> Kinds:
    return {"fuzzy-transfer": "quetzalpy:FuzzyTransfer"}
