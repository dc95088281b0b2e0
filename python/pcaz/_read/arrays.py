"""Spectra that are already in memory."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base import Array, Segment, Spectrum, Unreadable, UsageError
from .assemble import Assembler
from .containers import Header, from_astropy
from .conventions import units
from .formats.any_table import sheet_groups
from .formats.group import IN_MEMORY, Arm, Group
from .open import checked_options, overridden
from .options import NO_OPTIONS, ReadOptions

_UNCERTAINTIES = {"std": "sigma", "var": "variance", "ivar": "ivar"}


def as_spectra(
    source: Any,
    flux: Any = None,
    ivar: Any = None,
    *,
    sigma: Any = None,
    mask: Any = None,
    **options: Any,
) -> list[Spectrum]:
    """Spectra from arrays, or from objects that hold them. The input is never changed.

    `source` is the wavelengths, if `flux` is given: 1-D, or 2-D like `flux` with a row per
    spectrum, or a list of rows of any lengths. Plain numbers are F_λ and vacuum wavelengths, in Å
    unless their values or the options, those of `ReadOptions`, say otherwise. `mask` is true for
    bad pixels. With no `flux`, `source` is a Spectrum of pcaz or of specutils, an astropy Table,
    or a sequence of those or of (wavelength, flux[, ivar]) tuples.
    """
    return spectra_from(source, flux, ivar, sigma, mask, checked_options(options))


def spectra_from(
    source: Any, flux: Any, ivar: Any, sigma: Any, mask: Any, settings: ReadOptions
) -> list[Spectrum]:
    if sigma is None and mask is None and settings is NO_OPTIONS and _is_ready(source, flux, ivar):
        segment = Segment(*(array.astype(np.float64) for array in (source, flux, ivar)))
        return [Spectrum([segment], flux_unit="flam")]
    if ivar is not None and sigma is not None:
        raise UsageError("give ivar or sigma, not both")
    try:
        with np.errstate(all="ignore"):
            if flux is not None:
                error, kind = (ivar, "ivar") if sigma is None else (sigma, "sigma")
                spectra = _from_arrays(source, flux, error, kind, mask, settings)
            elif ivar is None and sigma is None and mask is None:
                spectra = _from_object(source, settings)
            else:
                raise UsageError("ivar, sigma and mask need wavelength and flux arrays")
    except Unreadable as cause:
        raise UsageError(f"this cannot be used as a spectrum: {cause}") from None
    for index, spectrum in enumerate(spectra):
        spectrum.index = spectrum.index if spectrum.file else index
    return spectra


def _is_ready(wavelength: Any, flux: Any, ivar: Any) -> bool:
    """Whether these are one spectrum in rising Å. Converting it would take as long as its fit."""
    for array in (wavelength, flux, ivar):
        if type(array) is not np.ndarray or array.dtype.kind != "f":
            return False
    if not (wavelength.shape == flux.shape == ivar.shape == (flux.size,) and flux.size > 1):
        return False
    is_rising = (wavelength[1:] > wavelength[:-1]).all()
    return bool(
        is_rising and units.is_plainly_angstrom(float(wavelength[0]), float(wavelength[-1]))
    )


def _from_object(source: Any, options: ReadOptions) -> list[Spectrum]:
    if isinstance(source, Spectrum):
        return [overridden(source, options)]
    if hasattr(source, "spectral_axis") and hasattr(source, "flux"):
        return _from_specutils(source, options)
    if hasattr(source, "itercols"):
        sheet = from_astropy(source, Header.from_values(source.meta))
        return _assembled(sheet_groups(sheet, options), options)
    if isinstance(source, tuple) and len(source) in (2, 3) and _is_array(source[0]):
        ivar = source[2] if len(source) == 3 else None
        return _from_arrays(source[0], source[1], ivar, "ivar", None, options)
    if isinstance(source, Iterable) and not isinstance(source, str | bytes | np.ndarray):
        return [spectrum for item in source for spectrum in _from_object(item, options)]
    raise UsageError(f"give wavelengths and flux, or a spectrum, not one {type(source).__name__}")


def _is_array(value: Any) -> bool:
    is_flat_list = isinstance(value, list) and bool(value) and np.isscalar(value[0])
    return is_flat_list or isinstance(value, np.ndarray)


def _from_specutils(source: Any, options: ReadOptions) -> list[Spectrum]:
    error, kind = None, "ivar"
    if (uncertainty := getattr(source, "uncertainty", None)) is not None:
        kind = _UNCERTAINTIES.get(uncertainty.uncertainty_type, "sigma")
        error = uncertainty.array if uncertainty.unit is None else uncertainty.quantity
    arrays = [source.flux, error, getattr(source, "mask", None)]
    if np.ndim(source.flux) == 2 and getattr(source, "spectral_axis_index", -1) == 0:
        arrays = [None if array is None else array.T for array in arrays]
    meta = getattr(source, "meta", None) or {}
    if isinstance(meta, list | tuple):  # a SpectrumCollection, whose members each have their own
        return [spectrum for member in source for spectrum in _from_specutils(member, options)]
    cards = dict(meta["header"]) if hasattr(meta.get("header"), "keys") else dict(meta)
    flux, error, mask = arrays
    return _from_arrays(source.spectral_axis, flux, error, kind, mask, options, cards)


def _from_arrays(
    wavelength: Any,
    flux: Any,
    error: Any,
    kind: str,
    mask: Any,
    options: ReadOptions,
    cards: dict[str, Any] | None = None,
) -> list[Spectrum]:
    if _is_list_of_rows(flux):
        arrays = [
            array if _is_list_of_rows(array) or np.ndim(array) == 2 else [array] * len(flux)
            for array in (wavelength, flux, error, mask)
        ]
        if any(len(array) != len(flux) for array in arrays):
            raise UsageError(f"every list must have one entry for each of {len(flux)} spectra")
        rows = zip(*arrays, strict=True)
        return [s for w, f, e, m in rows for s in _from_arrays(w, f, e, kind, m, options)]

    values, flux_unit = _numbers(flux, "flux")
    axis, wavelength_unit = _numbers(wavelength, "wavelength")
    if values.ndim not in (1, 2):
        raise UsageError(f"flux must be 1-D, or 2-D with a row per spectrum, not {values.shape}")
    if axis.shape not in (values.shape, values.shape[-1:]):
        raise UsageError(f"wavelength has shape {axis.shape}, but flux has {values.shape}")
    if wavelength_unit and not units.is_spectral_unit(wavelength_unit):
        raise UsageError(f"wavelength cannot be in {wavelength_unit}")
    shape = values.shape

    def rows_of(array: Array, name: str) -> Array:
        if array.shape not in (shape, shape[-1:], ()):
            raise UsageError(f"{name} has shape {array.shape}, but flux has {shape}")
        return np.atleast_2d(array if array.shape == shape else np.broadcast_to(array, shape))

    arm = Arm(
        Header.from_values(cards or {}),
        axis if axis.ndim == 1 else axis.__getitem__,
        rows_of(values, "flux").__getitem__,
        pixels=shape[-1],
        wavelength_unit=wavelength_unit,
        flux_unit=flux_unit or "flam",
        error_kind=kind,
    )
    if error is not None:
        errors, arm.error_unit = _numbers(error, kind)
        is_unsquared = kind != "sigma" and arm.error_unit == flux_unit != ""
        if is_unsquared or units.scale(arm.error_unit, flux_unit, kind) is None:
            raise UsageError(f"{kind} in {arm.error_unit} does not go with flux in {flux_unit}")
        arm.error = rows_of(errors, kind).__getitem__
    if mask is not None:
        arm.mask = rows_of(_numbers(mask, "mask")[0], "mask").__getitem__
    return _assembled([Group([arm], math.prod(shape[:-1]))], options)


def _is_list_of_rows(value: Any) -> bool:
    return isinstance(value, list | tuple) and len(value) > 0 and np.ndim(value[0]) == 1


def _numbers(value: Any, name: str) -> tuple[Array, str]:
    """An array with NaN for masked values, and its unit."""
    unit = str(getattr(value, "unit", None) or "")
    try:
        array = np.asarray(getattr(value, "unmasked", value))
        if array.dtype.kind not in "biuf":
            array = array.astype(float, casting="unsafe" if array.dtype.kind == "O" else "safe")
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be an array of real numbers") from None
    is_masked = isinstance(value, np.ma.MaskedArray) or hasattr(value, "unmasked")
    return (np.where(value.mask, np.nan, array) if is_masked else array), unit


def _assembled(groups: list[Group], options: ReadOptions) -> list[Spectrum]:
    readers = [(Assembler(group, IN_MEMORY, options), len(group)) for group in groups]
    return [spectrum for assembler, count in readers for spectrum in assembler.read(0, count)]
