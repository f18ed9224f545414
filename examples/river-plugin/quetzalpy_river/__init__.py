"""The hooks. Factories are named as text, so that nothing is imported until it is used."""

from quetzalpy import hookimpl


@hookimpl
def quetzalpy_landscape():
    return {"river": "quetzalpy_river.ecology:River"}


@hookimpl
def quetzalpy_growth():
    return {"ricker": "quetzalpy_river.ecology:Ricker"}


@hookimpl
def quetzalpy_dispersal():
    return {"drift": "quetzalpy_river.ecology:Drift"}


@hookimpl
def quetzalpy_model():
    return {"release": "quetzalpy_river.ecology:release"}


@hookimpl
def quetzalpy_relation():
    return {"leaf-set": "quetzalpy_river.inference:LeafSet"}


@hookimpl
def quetzalpy_summary():
    return {"founder-shares": "quetzalpy_river.inference:FounderShares"}


@hookimpl
def quetzalpy_prior():
    return {"triangular": "quetzalpy_river.inference:Triangular"}


@hookimpl
def quetzalpy_sampler():
    return {"soft-rejection": "quetzalpy_river.inference:SoftRejection"}
