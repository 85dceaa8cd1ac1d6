"""Executed notebooks as linked HTML pages, for readers without Jupyter."""

import html
import logging
import re
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

from cellfade.files import write_text


def write_pages(notebooks: list[Path], folder: Path) -> None:
    """One page per notebook with a bar that links them all; index.html is the first."""
    links = [f'<a href="{html.escape(p.stem)}.html">{html.escape(p.stem)}</a>' for p in notebooks]
    style = "padding:1em;font:14px sans-serif;color:#0072B2;border-bottom:1px solid #ccc"
    bar = f'<nav style="{style}">{" · ".join(links)}</nav>'
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    exporter.log.setLevel(logging.ERROR)
    for path in notebooks:
        page, _ = exporter.from_notebook_node(
            nbformat.read(path, 4), {"metadata": {"name": path.stem}}
        )
        page = re.sub(r'href="(\w+)\.ipynb"', r'href="\1.html"', page)
        page = re.sub(r"<body[^>]*>", lambda body: body[0] + bar, page, count=1)
        write_text(page, folder / f"{path.stem}.html")
        if path == notebooks[0]:
            write_text(page, folder / "index.html")
