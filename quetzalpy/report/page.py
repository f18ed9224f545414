"""An HTML page that needs no other file, and can load none."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from quetzalpy.files import replacing
from quetzalpy.inference.display import cells

MOST_ROWS = 60


class Section(NamedTuple):
    """One image is a figure, and several are the frames of an animation."""

    title: str
    caption: str = ""
    images: Sequence[bytes] = ()
    table: Mapping[str, Any] | None = None
    lines: Sequence[str] = ()
    code: str = ""


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    sections: Iterable[Section],
    *,
    alarm: str | None = None,
    note: str | None = None,
    warnings: Iterable[str] = (),
) -> None:
    import jinja2

    loader = jinja2.PackageLoader("quetzalpy.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["base64"] = lambda image: base64.b64encode(image).decode()
    environment.filters["cells"] = cells
    page = environment.get_template("page.html.jinja").render(
        title=title,
        subtitle=subtitle,
        sections=list(sections),
        alarm=alarm,
        note=note,
        warnings=[warning for warning in warnings if warning != alarm],
        most_rows=MOST_ROWS,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8", "backslashreplace")
