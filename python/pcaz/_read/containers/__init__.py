"""From bytes to headers, images and tables, with no thought of what the numbers mean."""

from .fits import FitsFile, Hdu
from .header import Header
from .source import Source
from .table import ALL, Column, Loader, Sheet, filled, from_astropy, listing

__all__ = ["ALL", "Column", "FitsFile", "Hdu", "Header", "Loader", "Sheet", "Source"]
__all__ += ["filled", "from_astropy", "listing"]
