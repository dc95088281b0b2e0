"""Redshifts of galaxies, quasars and stars, by FFT cross-correlation with PCA eigentemplates."""

from ._base import Cleaned, FileError, PcazError, Segment, Spectrum, UsageError, ZWarn
from ._base import __version__ as __version__
from ._fit.correlator import Correlator
from ._fit.fitter import Fitter
from ._fit.inspection import Inspection
from ._plots import plot_run
from ._read import read, register_reader
from ._results import read_results, write_results
from ._run.api import fit, iter_fit
from ._templates.build import build_templates
from ._templates.collection import Templates
from ._templates.data import TemplateSet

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
