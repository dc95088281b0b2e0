"""Reading spectra and tables, from files and from memory.

A file goes: `source` (bytes) → `containers` (FITS or a table) → `formats` (which layout) →
`images` or `tabular` (where the arrays are) → `convert` (units) → `assemble` (spectra).
"""

from .air import air_to_vacuum, vacuum_to_air
from .describe import describe
from .inputs import expand_inputs
from .memory import as_spectra
from .options import ReadOptions
from .reading import SpectraFile, open_spectra, read
from .redshifts import RedshiftTable, read_redshifts
from .registry import register_reader
from .tables import read_response

__all__ = [
    "ReadOptions",
    "RedshiftTable",
    "SpectraFile",
    "air_to_vacuum",
    "as_spectra",
    "describe",
    "expand_inputs",
    "open_spectra",
    "read",
    "read_redshifts",
    "read_response",
    "register_reader",
    "vacuum_to_air",
]
