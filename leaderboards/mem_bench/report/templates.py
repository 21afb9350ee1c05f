"""Renders the offline pages, which share a style, a head and a copy of Plotly."""

from importlib.resources import files
from typing import Any

import jinja2


def render_page(template: str, **content: Any) -> str:
    """`template` is a path within `mem_bench`."""
    loader = jinja2.PackageLoader("mem_bench", "")
    pages = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, keep_trailing_newline=True
    )
    return pages.get_template(template).render(
        style=(files(__package__) / "page.css").read_text("utf-8"),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
        **content,
    )
