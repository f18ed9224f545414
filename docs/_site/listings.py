"""Lists the commands, the keys of a study and the kinds of component, from the code.

A page asks for a listing with a line such as ``<!-- listing: kinds -->``.
"""

import inspect
import re

import typer
from api_pages import public_name
from sphinx.util import logging

import quetzalpy as qz
from quetzalpy import protocols, registry
from quetzalpy.cli.app import app as command_line
from quetzalpy.study.data import Data, Source
from quetzalpy.study.selection import Selection

# Tables of a study that have no kind, and the objects whose docstrings describe their keys.
RECORDS = {
    "`[data]`": (Data, Source, qz.read_genotypes),
    "`[data.select]`": (Selection,),
    "`dates`": (qz.Dates,),
    "A site of `founders` or `sample`": (qz.Site,),
    "A set of `[model.markers]`": (qz.Markers,),
    "A layer of one band": (qz.Band,),
    "A layer of dated maps": (qz.Changing,),
}


def table(header, rows):
    """Columns that are empty are left out."""
    columns = [
        (title, "---", *cells) for title, *cells in zip(header, *rows, strict=True) if any(cells)
    ]
    lines = zip(*columns, strict=True)
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in lines)


def summary(value):
    return " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())


def descriptions(value):
    """What the section Parameters of a numpydoc docstring says of each name."""
    parts = re.split(r"^(\S.*)\n-{3,}$", inspect.getdoc(value) or "", flags=re.MULTILINE)
    section = dict(zip(parts[1::2], parts[2::2], strict=True)).get("Parameters", "")
    return {
        name.strip(" *"): " ".join(text.split())
        for heading, text in re.findall(r"^(\S.*)((?:\n+ .*)*)", section, re.MULTILINE)
        for name in heading.partition(":")[0].split(",")
    }


def default(parameter):
    value = parameter.default
    if value is parameter.empty:
        return "" if parameter.kind is parameter.VAR_KEYWORD else "required"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, str):
        return f'`"{value}"`' if value else ""
    if isinstance(value, tuple) and value and all(type(one) in (int, float) for one in value):
        return f"`{list(value)}`"
    return f"`{value}`" if isinstance(value, int | float) else ""


def keys(factory, *others):
    """The table of a factory's keys. One that no docstring describes fails the build."""
    described = {}
    for source in (*reversed(others), factory):
        described |= descriptions(source)
    parameters = inspect.signature(factory).parameters
    if lacking := [name for name in parameters if not described.get(name)]:
        logging.getLogger(__name__).warning(
            f"The docstring of {factory.__qualname__} must describe {lacking} under Parameters."
        )
    rows = [[f"`{name}`", default(p), described.get(name, "")] for name, p in parameters.items()]
    return table(["key", "default", "meaning"], rows)


def study_keys():
    for title, sources in RECORDS.items():
        yield f"## {title}"
        yield keys(*sources)


def kinds():
    for hook in registry.HOOKS:
        role = hook.removeprefix("quetzalpy_")
        if role not in protocols.ROLES:  # figures and commands are not written in a study
            continue
        yield f"## {role.capitalize()}"
        yield f"The protocol is `{protocols.ROLES[role].__name__}`, and the hook is `{hook}`."
        for found in registry.default_registry().registrations(role):
            factory = found.load()
            text = summary(factory)
            if found.distribution != "quetzalpy":
                text += f" It needs the plugin {found.distribution}."
            if name := public_name(factory):
                text += f" In Python it is {{py:obj}}`~{name}`."
            yield from (f"### `{found.kind}`", text, keys(factory))


def commands():
    for name, command in typer.main.get_command(command_line).commands.items():
        usage, rows = [f"quetzalpy {name}"], []
        for one in command.params:
            if one.param_type_name == "argument":
                label = one.metavar.strip("[]")
                usage.append(label if one.required else f"[{label}]")
            else:
                label = f"{', '.join([*one.opts, *one.secondary_opts])} {one.metavar or ''}".strip()
                usage += [label] * one.required
            shown = "" if one.default is None or one.default is False else f"`{one.default}`"
            rows.append(
                [
                    f"`{label}`",
                    "required" if one.required else shown,
                    re.sub(r"--[\w-]+", r"`\g<0>`", one.help or ""),
                ]
            )
        yield from (f"## `{name}`", command.help, f"```sh\n{' '.join(usage)} [OPTIONS]\n```")
        yield table(["argument or option", "default", "meaning"], rows)


LISTINGS = {"commands": commands, "study keys": study_keys, "kinds": kinds}


def insert_listings(app, name, source):
    source[0] = re.sub(
        r"^<!-- listing: (.*) -->$",
        lambda found: "\n\n".join(LISTINGS[found[1]]()),
        source[0],
        flags=re.MULTILINE,
    )


def setup(app):
    app.connect("source-read", insert_listings)
    return {"parallel_read_safe": True}
