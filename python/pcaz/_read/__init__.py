"""Reading spectra and tables, from files and from memory.

A file goes: `containers` (bytes to tables) → `conventions` (what the numbers mean) → `formats`
(where the arrays are) → `convert` (units) → `assemble` (spectra). `open` drives them.
"""

from .arrays import as_spectra
from .catalogues import RedshiftTable, read_redshifts
from .formats.registry import register_reader
from .inputs import expand_inputs
from .open import SpectraFile, checked_options, open_spectra, read
from .options import ReadOptions

__all__ = ["ReadOptions", "RedshiftTable", "SpectraFile", "as_spectra", "checked_options"]
__all__ += ["expand_inputs", "open_spectra", "read", "read_redshifts", "register_reader"]
