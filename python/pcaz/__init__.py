"""Redshifts of galaxies, quasars and stars, by FFT cross-correlation with PCA eigentemplates."""

from ._correlator import Correlator
from ._errors import FileError, PcazError, UsageError
from ._fitter import Fitter
from ._inspection import Inspection
from ._io import read, register_reader
from ._plots import plot_run
from ._results import read_results, write_results
from ._run.api import fit, iter_fit
from ._spectrum import Segment, Spectrum
from ._templates.build import build_templates
from ._templates.model import Templates, TemplateSet
from ._zwarn import Cleaned, ZWarn

__version__ = "1.0.0"

__all__ = [
    "Cleaned",
    "Correlator",
    "FileError",
    "Fitter",
    "Inspection",
    "PcazError",
    "Segment",
    "Spectrum",
    "TemplateSet",
    "Templates",
    "UsageError",
    "ZWarn",
    "build_templates",
    "fit",
    "iter_fit",
    "plot_run",
    "read",
    "read_results",
    "register_reader",
    "write_results",
]
