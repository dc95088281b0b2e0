"""The review page as one file: its data, its scripts and uPlot."""

import json
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

from .._base import import_extra
from .._plots.canvas import CLASS_COLOURS, COLOURS

_STATIC = Path(__file__).with_name("static")
_SCRIPTS = "common unpack signal verdicts list charts plots summary review"


def uplot_folder() -> Path:
    """Found without importing its package, which would load IPython."""
    spec = find_spec("uplot")
    found = spec.origin if spec else import_extra("uplot", "plot", "the review page").__file__
    return Path(found or "").with_name("static")


def render(data: dict[str, Any], uplot: Path) -> str:
    def text(*paths: Path) -> str:
        return "\n".join(path.read_text("utf-8") for path in paths)

    colours = " ".join(f"--{k.lower()}: {v};" for k, v in (COLOURS | CLASS_COLOURS).items())
    return Template(text(_STATIC / "page.html")).substitute(
        style=f":root {{ {colours} }}\n" + text(uplot / "uPlot.min.css", _STATIC / "page.css"),
        uplot=text(_STATIC / "uplot-licence.js", uplot / "uPlot.iife.js"),
        script=text(*(_STATIC / f"{name}.js" for name in _SCRIPTS.split())),
        # With no "<" in it, no name can end the element that holds it.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
    )
