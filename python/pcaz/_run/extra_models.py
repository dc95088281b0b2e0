"""What the review page takes from the fitter's models."""

from .._fit.fitter import segments_of

__all__ = ["segments_of"]
