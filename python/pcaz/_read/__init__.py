"""Reading spectra and tables, from files and from memory.

A file goes: `containers` (bytes to tables) → `conventions` (what the numbers mean) → `formats`
(where the arrays are) → `convert` (units) → `assemble` (spectra). `open` drives them.
"""

from .arrays import as_spectra
from .catalogues import RedshiftTable, read_redshifts
from .conventions.air import air_to_vacuum, vacuum_to_air
from .curves import read_response
from .describe import describe
from .inputs import expand_inputs
from .open import SpectraFile, checked_options, open_spectra, read
from .options import ReadOptions
from .plugins import register_reader

__all__ = [
    "ReadOptions",
    "RedshiftTable",
    "SpectraFile",
    "air_to_vacuum",
    "as_spectra",
    "checked_options",
    "describe",
    "expand_inputs",
    "open_spectra",
    "read",
    "read_redshifts",
    "read_response",
    "register_reader",
    "vacuum_to_air",
]
