"""Which columns of a table are the wavelength, the flux, its errors and its mask."""

import re

import numpy as np

from ..._base import Array, Unreadable
from ..containers import ALL, Column, Sheet, listing
from ..conventions.roles import Meaning, meaning
from ..conventions.units import counts_pixels
from ..limits import check_pixels
from ..options import ERROR_KINDS, ReadOptions

_UNNAMED = re.compile(r"(col(umn)?|c|v|field)?[ _]?\d*", re.IGNORECASE)
_NOT_WAVELENGTH = {"time", "mjd", "jd", "hjd", "bjd", "date", "year", "phase", "ra", "dec", "id"}
_NOT_WAVELENGTH |= {"targetid", "name", "z", "redshift", "pixel", "pix", "velocity", "radius"}
_BEST_FLUX_WORDS = {"flux", "flam", "fnu"}
_VO_ROLES = [
    (re.compile(r"spectralaxis\.value"), "wavelength"),
    (re.compile(r"fluxaxis\.value"), "flux"),
    (re.compile(r"fluxaxis\.accuracy\.staterror|^stat\.error;phot"), "sigma"),
    (re.compile(r"^em\.(wl|freq|energy|wavenumber)(;obs\.atmos|;meta\.main)* "), "wavelength"),
    (re.compile(r"^phot\.(flux|count)"), "flux"),
]
_TELLING_UNITS = ("angstrom", "angstroms", "aa", "nm", "um", "micron")
_LINE_WIDTHS = {"ew", "eqw", "fwhm"}  # in those units too
_LEAST_PIXELS = 4
_FEW_COLUMNS = 4  # more is a catalogue, unless the names say otherwise


def named_roles(sheet: Sheet) -> list[Meaning]:
    """What each column holds, by its name or else by its UCD and utype."""
    meanings = [meaning(name) for name in sheet.names]
    plain = {"sigma" if m.role in ERROR_KINDS else m.role for m in meanings if not m.tag}
    if not {"wavelength", "flux", "sigma"} <= plain:
        for i, named in enumerate(meanings):
            described = sheet.column(i).meaning
            role = next((role for pattern, role in _VO_ROLES if pattern.search(described)), "")
            if role and role not in plain and ("axis." in described or not named.role):
                meanings[i] = named._replace(role=role, tag=frozenset())
    if not any(m.role == "wavelength" for m in meanings):
        for i, named in enumerate(meanings):
            is_free = not named.role and not named.words & _LINE_WIDTHS
            if is_free and sheet.column(i).unit.lower() in _TELLING_UNITS:
                meanings[i] = named._replace(role="wavelength")
                break
    return meanings


def holds_spectra(sheet: Sheet) -> bool:
    meanings = named_roles(sheet)
    if not (sheet.length and {"wavelength", "flux"} <= {m.role for m in meanings}):
        return False
    flux = sheet.column(_best_flux(meanings) or 0)
    return bool(flux.shape) or sheet.length >= _LEAST_PIXELS


def choose(
    sheet: Sheet, options: ReadOptions, by_position: bool
) -> tuple[Column, Column, Column | None, str, Column | None, list[str]]:
    """The wavelength, the flux, its errors and their kind, its mask, and what was assumed.

    `by_position` lets columns whose names say nothing be wavelength, flux and error in turn.
    """
    meanings = named_roles(sheet)
    by_position = by_position or len(meanings) <= _FEW_COLUMNS
    notes: list[str] = []

    def index(name: int | str | None) -> int | None:
        return None if name is None else sheet.names.index(sheet.require(name).name)

    flux = index(options.flux_column)
    flux = _best_flux(meanings) if flux is None else flux
    wavelength = index(options.wavelength_column)
    if wavelength is None:
        wavelength = _partner(meanings, flux, ("wavelength",), strict=False)
    is_positional = wavelength is None
    if wavelength is None and by_position:
        wavelength = _first_ordered(sheet, meanings)
    if flux in (None, wavelength) and wavelength is not None and by_position:
        later = range(wavelength + 1, len(meanings))
        flux = next((i for i in later if meanings[i].role in ("", "flux")), None)
        is_positional = True
    if wavelength is None or flux is None:
        raise Unreadable(
            f"it is no spectrum, or its {'wavelength' if wavelength is None else 'flux'} column "
            f"must be named: its columns are {listing(sheet.names)}"
            + "; if each row is an array, transpose it"
            * (1 < sheet.length < len(meanings) / 10)
        )
    if not sheet.column(flux).shape:
        check_pixels(sheet.length)
    # Other objects or arms, side by side, have as good a claim to be the flux.
    peers = [sheet.names[i] for i, m in enumerate(meanings) if _claim(m) == _claim(meanings[flux])]
    peers.remove(sheet.names[flux])
    if peers and options.flux_column is None and meanings[flux].role:
        notes.append(f"the flux is {sheet.names[flux]}, not {listing(peers)}: see --flux-column")
    if is_positional:
        notes.append(f"column {wavelength + 1} is the wavelength and column {flux + 1} the flux")

    error = None if options.ignores_errors else index(options.error_column)
    if error is None:
        error = _partner(meanings, flux, ERROR_KINDS, strict=len(meanings) > _FEW_COLUMNS)
    kind = meanings[error].role if error is not None else ""
    follows = flux + 1 < len(meanings) and flux + 1 != wavelength and is_positional
    # Where the wavelength's own name is not known, as in another language, nor is the error's.
    is_foreign = (
        follows and meanings[wavelength].role != "wavelength" and not meanings[flux + 1].role
    )
    named_mask = _partner(meanings, flux, ("mask", "good"), strict=False)
    mask = None if named_mask is None else sheet.column(named_mask)
    if mask and mask.load(slice(1)).dtype.kind == "U":
        notes.append(f"column {mask.name} is no mask, since it holds text")
        mask = None
    if error is None and follows and (is_foreign or _UNNAMED.fullmatch(sheet.names[flux + 1])):
        values = sheet.column(flux + 1).load(ALL)
        if not options.error_kind and (bad := _as_mask(values)) is not None:
            mask = Column(sheet.names[flux + 1], bad.__getitem__)
            notes.append(f"column {flux + 2} is a mask, in which {values[~bad][0]:g} is good")
        else:
            kind = options.error_kind or error_kind_by_size(sheet.column(flux).numbers(), values)
            error = flux + 1 if kind else None
            notes.append(f"column {flux + 2} is {f'the error, as {kind}' if kind else 'no error'}")
    errors = None if error is None else sheet.column(error)
    kind = kind if kind in ERROR_KINDS else "sigma"
    return sheet.column(wavelength), sheet.column(flux), errors, kind, mask, notes


def _claim(named: Meaning) -> tuple[str, bool, bool]:
    return named.role, bool(named.words & _BEST_FLUX_WORDS), not named.tag


def _best_flux(meanings: list[Meaning]) -> int | None:
    fluxes = [i for i, m in enumerate(meanings) if m.role == "flux"]
    return max(fluxes, key=lambda i: _claim(meanings[i]), default=None)


def _partner(
    meanings: list[Meaning], flux: int | None, roles: tuple[str, ...], strict: bool
) -> int | None:
    """The column in one of these roles whose name is most like the flux's.

    If `strict`, its name may have no word that sets it apart, as FLUX_VAR_POISSON has.
    """
    own = meaning("") if flux is None else meanings[flux]
    scores = [
        (len(m.tag - own.tag) + ("rest" in m.tag), -len(m.words & own.words), i)
        for i, m in enumerate(meanings)
        if m.role in roles
        and i != flux
        and not (m.role in ERROR_KINDS and any(meaning(w).role == "wavelength" for w in m.words))
        and not (strict and m.tag - own.tag - {"1", "of", "standard", "total", "tot"})
    ]
    return min(scores)[-1] if scores else None


def _first_ordered(sheet: Sheet, meanings: list[Meaning]) -> int | None:
    """The first column, past any that numbers the rows, if it is in order as wavelengths are."""
    for i, named in enumerate(meanings[:2]):
        values = sheet.column(i).load(slice(None))
        if values.dtype.kind not in "iuf" or values.ndim > 1:
            return None
        if counts_pixels(values) and len(meanings) > 2 and i == 0:
            continue
        steps = np.sign(np.diff(values[np.isfinite(values)]))
        is_ordered = len(steps) >= _LEAST_PIXELS - 1 and abs(steps.mean()) > 0.9
        return i if is_ordered and not named.words & _NOT_WAVELENGTH else None
    return None


def _as_mask(values: Array) -> Array | None:
    """The bad pixels, if these are flags: only 0 and 1, or whole numbers that are mostly 0."""
    if values.dtype.kind not in "biuf" or np.any(values % 1) or np.ptp(values.astype(float)) == 0:
        return None
    if np.mean(values == 0) >= 0.5:
        return np.asarray(values != 0)
    if not np.isin(values, (0, 1)).all():
        return None
    # A mask may cover most of a spectrum, but then it covers both ends, and leaves a fair part.
    return np.asarray(values == int(values[0] == values[-1] == 1 and values.mean() < 0.85))


def error_kind_by_size(flux: Array, values: Array, is_expected: bool = True) -> str:
    """The kind of error that best matches the flux's scatter, if unnamed `values` can be errors.

    Where errors are expected, they are σ unless that is far off and another kind is close.
    """
    if values.dtype.kind not in "iuf" or np.mean(values > 0) < 0.25 or np.mean(values < 0) > 0.25:
        return ""
    size = np.median(values[values > 0])
    steps = np.abs(np.diff(flux.astype(float), 2))
    scatter = 0.6 * np.median(steps[steps > 0]) if np.any(steps > 0) else size
    misfit = np.abs(np.log10(np.array([size, size**0.5, size**-0.5]) / scatter))
    if misfit[0] > (1.5 if is_expected else 0.5):
        return ERROR_KINDS[misfit.argmin()] if misfit.min() < 0.5 else "sigma" * is_expected
    return "sigma"
