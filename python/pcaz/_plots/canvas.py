"""Making and saving figures. The only file that imports matplotlib at run time."""

import io
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from .._base import Axes, Figure, PathLike, import_extra, replacing

# The review page uses the same.
COLOURS = {
    "ink": "#22262b",
    "grey": "#6b7280",
    "model": "#d5381f",
    "error": "#7fb2d6",
    "mask": "#e6a700",
    "emission": "#0b63b0",
    "absorption": "#0a7d5a",
    "second": "#8a3ffc",
    "sky": "#0e8f9e",
}
CLASS_COLOURS = {"GALAXY": "#0072b2", "QSO": "#cc6699", "STAR": "#e69f00"}

_DPI = 130


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not track, so it needs no display and no closing."""
    library = import_extra("matplotlib.figure", "plot", "plotting")
    figure: Figure = library.Figure(figsize=(width, height), layout="constrained")
    # Notebooks show only pyplot's figures, unless a figure can draw itself.
    figure._repr_png_ = partial(_as_png, figure)  # type: ignore[attr-defined]
    return figure


def _as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def tidy(axes: Axes, **properties: Any) -> Axes:
    axes.set(**properties)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    return axes


def note(axes: Axes, text: str) -> None:
    """Say why a panel is empty."""
    axes.set_axis_off()
    style: dict[str, Any] = {"ha": "center", "va": "center", "color": "0.4", "parse_math": False}
    axes.text(0.5, 0.5, text, transform=axes.transAxes, **style)


def save(pages: Iterable[Figure], path: PathLike, overwrite: bool) -> int:
    """Write a PDF with a page for each figure, or a picture of the only one; and count them."""
    with replacing(path, overwrite) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names may be in any script
        if Path(path).suffix.lower() != ".pdf":
            [figure] = pages
            figure.savefig(draft, dpi=_DPI)
            return 1
        library = import_extra("matplotlib.backends.backend_pdf", "plot", "plotting")
        with library.PdfPages(draft) as document:
            for figure in pages:
                document.savefig(figure, dpi=_DPI)
            return int(document.get_pagecount())
