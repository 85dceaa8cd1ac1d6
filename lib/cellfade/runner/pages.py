"""Executed notebooks as linked HTML pages, for readers without Jupyter."""

import html
import logging
import re
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path

import nbformat
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from cellfade.files import write_text

# nbconvert's page, less the scripts that it would fetch.
_TEMPLATE = """{% extends "lab/index.html.j2" %}
{% block html_head_js_requirejs %}{% endblock %}
{% block html_head_js_mathjax %}
<style>math { font-size: 1.15em } math[display=block] { margin: 1em 0; overflow-x: auto }</style>
{% endblock %}
{% block html_head_js_mermaidjs %}{% endblock %}"""


class _MathMLRenderer(IPythonRenderer):
    """Browsers typeset MathML by themselves, so the equations need no network."""

    def block_math(self, body: str) -> str:
        return convert(body, display="block")

    def inline_math(self, body: str) -> str:
        return convert(body)


class _OfflineExporter(HTMLExporter):
    def markdown2html(self, source: str) -> str:
        return MarkdownWithMath(renderer=_MathMLRenderer(escape=False)).render(source)


def write_pages(notebooks: list[Path], folder: Path) -> None:
    """One page per notebook with a bar that links them all; index.html is the first."""
    links = [f'<a href="{html.escape(p.stem)}.html">{html.escape(p.stem)}</a>' for p in notebooks]
    style = "padding:1em;font:14px sans-serif;color:#0072B2;border-bottom:1px solid #ccc"
    bar = f'<nav style="{style}">{" · ".join(links)}</nav>'
    for path in notebooks:
        page = _render(path.stem, path.read_bytes())
        page = re.sub(r'href="(\w+)\.ipynb"', r'href="\1.html"', page)
        page = re.sub(r"<body[^>]*>", lambda body: body[0] + bar, page, count=1)
        write_text(page, folder / f"{path.stem}.html")
        if path == notebooks[0]:
            write_text(page, folder / "index.html")


def render_ahead(notebook: Path) -> None:
    """Do the slow part of `write_pages` for one notebook, while others still run."""
    with suppress(Exception):  # `write_pages` meets it again, when the finished run can be kept
        _render(notebook.stem, notebook.read_bytes())


@lru_cache(maxsize=16)
def _render(name: str, content: bytes) -> str:
    notebook = nbformat.reads(content.decode("utf-8"), 4)
    return _exporter().from_notebook_node(notebook, {"metadata": {"name": name}})[0]


@cache
def _exporter() -> HTMLExporter:
    exporter = _OfflineExporter(
        raw_template=_TEMPLATE, exclude_input_prompt=True, exclude_output_prompt=True
    )
    exporter.log.setLevel(logging.ERROR)
    return exporter
