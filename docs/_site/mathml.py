"""Writes equations as MathML, which browsers display with no script and no network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging


def write(translator, node):
    is_block = isinstance(node, nodes.math_block)
    text = convert(node.astext(), display="block" if is_block else "inline")
    if unknown := re.search(r"\\[A-Za-z]+", text):  # the converter copies what it does not know
        logging.getLogger(__name__).warning(f"unknown command {unknown[0]}", location=node)
    translator.body.append(f'<div class="math">{text}</div>' if is_block else text)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write, None), (write, None))
    return {"parallel_read_safe": True}
