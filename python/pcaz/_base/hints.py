"""Names for annotations only: their packages are slow to import, or optional."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from astropy.table import Table
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Axes, Figure, Table = "Axes", "Figure", "Table"

__all__ = ["Axes", "Figure", "Table"]
