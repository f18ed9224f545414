"""The built-in components, registered as any plugin's are."""

from quetzalpy.hookspecs import Kinds, hookimpl


@hookimpl
def quetzalpy_landscape() -> Kinds:
    return {
        "raster": "quetzalpy.landscape.raster:read_raster",
        "grid": "quetzalpy:Grid",
        "graph": "quetzalpy:Graph",
    }


@hookimpl
def quetzalpy_growth() -> Kinds:
    return {"logistic": "quetzalpy:Logistic"}


@hookimpl
def quetzalpy_offspring() -> Kinds:
    return {
        "negative-binomial": "quetzalpy:NegativeBinomial",
        "deterministic": "quetzalpy:Deterministic",
    }


@hookimpl
def quetzalpy_dispersal() -> Kinds:
    return {
        "neighbours": "quetzalpy:Neighbours",
        "matrix": "quetzalpy:Matrix",
        "gaussian": "quetzalpy:Gaussian",
        "exponential": "quetzalpy:Exponential",
        "exponential-power": "quetzalpy:ExponentialPower",
        "logistic": "quetzalpy:LogisticKernel",
        "2dt": "quetzalpy:TwoDt",
        "inverse-power": "quetzalpy:InversePower",
        "lognormal": "quetzalpy:LogNormalKernel",
        "gaussian-mixture": "quetzalpy:GaussianMixture",
    }


@hookimpl
def quetzalpy_ancestral() -> Kinds:
    return {"wright-fisher": "quetzalpy:WrightFisher"}


@hookimpl
def quetzalpy_relation() -> Kinds:
    return {
        "leaf-count": "quetzalpy:LeafCount",
        "newick": "quetzalpy:Newick",
        "tree": "quetzalpy:FullTree",
    }


@hookimpl
def quetzalpy_mutation() -> Kinds:
    return {
        "iam": "quetzalpy:IAM",
        "kam": "quetzalpy:KAM",
        "smm": "quetzalpy:SMM",
        "gsm": "quetzalpy:GSM",
    }


@hookimpl
def quetzalpy_model() -> Kinds:
    return {"spatial": "quetzalpy:SpatialModel"}


@hookimpl
def quetzalpy_prior() -> Kinds:
    return {
        "uniform": "quetzalpy:Uniform",
        "log-uniform": "quetzalpy:LogUniform",
        "integer-uniform": "quetzalpy:IntegerUniform",
        "normal": "quetzalpy:Normal",
        "log-normal": "quetzalpy:LogNormal",
        "scipy": "quetzalpy.inference.distributions:named_scipy",
    }


@hookimpl
def quetzalpy_summary() -> Kinds:
    return {
        "clusters": "quetzalpy:Clusters",
        "genealogy": "quetzalpy:GenealogyShape",
        "diversity": "quetzalpy:Diversity",
        "spatial": "quetzalpy:SpatialStructure",
    }


@hookimpl
def quetzalpy_distance() -> Kinds:
    return {"fuzzy-transfer": "quetzalpy:FuzzyTransfer"}


@hookimpl
def quetzalpy_adjustment() -> Kinds:
    return {
        "local-linear": "quetzalpy:LocalLinear",
        "ridge": "quetzalpy:Ridge",
        "neural-network": "quetzalpy:NeuralNetwork",
    }


@hookimpl
def quetzalpy_reduction() -> Kinds:
    return {"pls": "quetzalpy:PLS"}


@hookimpl
def quetzalpy_choice() -> Kinds:
    return {"weights": "quetzalpy:ChoiceByWeights", "forest": "quetzalpy:ChoiceByForest"}


@hookimpl
def quetzalpy_sampler() -> Kinds:
    return {
        "rejection": "quetzalpy:Rejection",
        "rubin": "quetzalpy:Rubin",
        "pritchard": "quetzalpy:Pritchard",
        "smc": "quetzalpy:SMC",
        "pmc": "quetzalpy:PMC",
        "mcmc": "quetzalpy:MCMC",
        "random-forest": "quetzalpy:RandomForest",
    }


@hookimpl
def quetzalpy_reader() -> Kinds:
    return {
        "genepop": "quetzalpy.formats.genepop:GenepopReader",
        "table": "quetzalpy.formats.table:TableReader",
    }
