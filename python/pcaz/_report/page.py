"""The review page as one file, with its data and its scripts."""

import json
from pathlib import Path
from string import Template
from typing import Any

from .._plots.canvas import CLASS_COLOURS, COLOURS

_STATIC = Path(__file__).with_name("static")
_SCRIPTS = "common unpack signal fitting verdicts list chart spectrum curve plots summary review"


def render(data: dict[str, Any]) -> str:
    def text(*paths: Path) -> str:
        return "\n".join(path.read_text("utf-8") for path in paths)

    colours = " ".join(f"--{k.lower()}: {v};" for k, v in (COLOURS | CLASS_COLOURS).items())
    return Template(text(_STATIC / "page.html")).substitute(
        style=f":root {{ {colours} }}\n" + text(_STATIC / "page.css"),
        script=text(*(_STATIC / f"{name}.js" for name in _SCRIPTS.split())),
        # With no "<" in it, no name can end the element that holds it.
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
    )
