"""Writes the pages of the Python API, from the public names and their docstrings."""

import importlib
import inspect
import pkgutil
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Protocol

from docutils import nodes
from sphinx import addnodes

import quetzalpy as qz
from quetzalpy import protocols
from tests.released import surface

FOLDER = Path(__file__).parents[1] / "reference" / "api"
# The names of quetzalpy are grouped by the subpackage that defines them.
TOPICS = {
    "Landscapes": ("landscape", "lattice"),
    "Expressions": ("expression",),
    "Growth and dispersal": ("demography",),
    "Genealogies": ("coalescence",),
    "Generative models": ("models",),
    "Genotypes, mutation and summary statistics": ("genetics",),
    "Files and studies": ("formats", "study", "report"),
    "Priors, samplers and diagnostics": ("inference",),
    "Pairwise likelihood": ("pairwise",),
    "Protocols": ("protocols",),
}
CAPABILITIES, OTHERS = "Optional capabilities", "Components and errors"
# Objects that have no docstring of their own.
VALUES = {
    "quetzalpy.N": "The number of adults in a deme, as an expression.",
    "quetzalpy.t": "The number of generations since the founding, as an expression.",
    "quetzalpy.x": "The x coordinate of a deme, as an expression.",
    "quetzalpy.y": "The y coordinate of a deme, as an expression.",
    "quetzalpy.hookimpl": "The decorator that marks a function as a plugin's hook.",
    "quetzalpy.kit.Floats": "The type of a NumPy array of floats.",
    "quetzalpy.kit.Ints": "The type of a NumPy array of integers.",
    "quetzalpy.kit.Quantity": "The type of a field that takes a number or an expression.",
}


def public_name(value):
    """The dotted name under which users import an object, if they can."""
    name = getattr(value, "__name__", "")
    for module in map(importlib.import_module, surface.MODULES):
        if name in module.__all__ and getattr(module, name) is value:
            return f"{module.__name__}.{name}"
    return None


def title_of(module, value):
    if module != "quetzalpy":
        return module
    subpackage = value.__module__.partition(".")[2].partition(".")[0]
    return next((title for title, parts in TOPICS.items() if subpackage in parts), OTHERS)


def is_described(cls, member):
    """Fields are described by their class, and methods and properties by themselves."""
    found = inspect.getattr_static(cls, member, None)
    is_code = inspect.isroutine(found) or isinstance(found, property)
    return is_code and not inspect.ismemberdescriptor(found)


def entry(module, name, value, public):
    if f"{module}.{name}" in VALUES:
        return f".. py:data:: {name}\n\n   {VALUES[f'{module}.{name}']}\n"
    if inspect.isroutine(value):
        return f".. autofunction:: {name}\n"
    if not inspect.isclass(value):
        raise TypeError(f"{module}.{name} has no docstring of its own. Describe it in {__file__}.")
    return class_entry(name, value, lambda member: f"{module}:{name}.{member}" in public)


def class_entry(name, cls, is_public):
    members = [m for m in sorted(surface.members(cls)) if is_public(m) and is_described(cls, m)]
    if Protocol in cls.__bases__:
        name += "()"  # in place of the arguments of Protocol itself
        members = ["__call__"] * ("__call__" in vars(cls)) + members
    listed = "".join(
        f"\n   .. auto{'method' if callable(getattr(cls, m)) else 'property'}:: {m}\n"
        for m in members
    )
    return f".. autoclass:: {name}\n{listed}"


def capabilities():
    """The protocols that no role is named after. Nobody needs to import them."""
    found = {}
    for module in pkgutil.iter_modules(protocols.__path__, "quetzalpy.protocols."):
        for name, cls in inspect.getmembers(importlib.import_module(module.name), inspect.isclass):
            if (
                cls.__module__ == module.name
                and Protocol in cls.__bases__
                and name not in qz.__all__
            ):
                found[name] = class_entry(f"{module.name}.{name}", cls, lambda _: True)
    return [found[name] for name in sorted(found)]


def write_pages(app):
    public, pages = surface.documented(surface.names()), defaultdict(list)
    for module in map(importlib.import_module, surface.MODULES):
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            page = module.__name__, title_of(module.__name__, value)
            pages[page].append(entry(module.__name__, name, value, public))
    pages["quetzalpy", CAPABILITIES] = capabilities()
    order = [*TOPICS, CAPABILITIES, OTHERS, *surface.MODULES]
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    contents = "\n\n```{toctree}\n:maxdepth: 1\n\n"
    for module, title in sorted(pages, key=lambda page: order.index(page[1])):
        name = title.split()[0].strip(",").lower().removeprefix("quetzalpy.")
        head = f"{title}\n{'=' * len(title)}\n\n.. py:currentmodule:: {module}\n"
        (FOLDER / f"{name}.rst").write_text("\n".join([head, *pages[module, title]]), "utf-8")
        contents += f"api/{name}\n"

    def add_contents(app, name, source):
        if name == "docs/reference/api":
            source[0] += contents + "```\n"

    app.connect("source-read", add_contents)


def link_names(app, tree):
    """Makes a link of each public name that a page writes as code, such as ``qz.Raster``."""
    for literal in list(tree.findall(nodes.literal)):
        name = literal.astext().removeprefix("qz.").partition("(")[0]
        is_name = name in qz.__all__ and len(name) > 1
        is_clear = name[:1].isupper() or literal.astext().startswith("qz.")
        is_link = isinstance(literal.parent, nodes.reference | addnodes.pending_xref | nodes.title)
        if is_name and is_clear and not is_link and not app.env.docname.startswith("plugins/"):
            link = addnodes.pending_xref(
                "", literal.deepcopy(), refdomain="py", reftype="obj", reftarget=f"quetzalpy.{name}"
            )
            literal.replace_self(link)


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}
