"""Spectra in FITS images, by general rules: WCS, HDU names and row labels."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import closing
from itertools import takewhile
from pathlib import Path

import numpy as np

from ..._base import Array, Unreadable
from ..containers import ALL, FitsFile, Hdu, Header, Loader, Sheet, Source
from ..conventions import wcs
from ..conventions.roles import meaning
from ..limits import check_pixels, check_unpacked
from ..options import ERROR_KINDS, ReadOptions
from . import error_files
from .column_choice import error_kind_by_size
from .group import Arm, Group, gather, join_if_orders

_CATALOGUES = ("META", "FIBRES", "FIBERMAP", "PLUGMAP", "FIBERS", "FIBTABLE", "CATALOG", "OBJECTS")
_PLAIN_TAGS = {"nan", "pixel", "obs"}
_MOST_BANDS = 8


class _Planes:
    """An image as bands (flux, errors, sky...), each with a row per spectrum."""

    def __init__(self, hdu: Hdu, bands: int = 1, spectral_axis: int = 1) -> None:
        self._hdu = hdu
        self.length = hdu.shape[-spectral_axis]
        self.rows = math.prod(hdu.shape) // (self.length * bands)
        self._is_transposed = math.prod(hdu.shape[len(hdu.shape) - spectral_axis + 1 :]) > 1
        check_pixels(self.length)
        if self._is_transposed:
            check_unpacked(8 * math.prod(hdu.shape))

    def band(self, band: int = 0) -> Loader:
        def load(rows: slice) -> Array:
            span = range(band * self.rows, (band + 1) * self.rows)[rows]
            rows = slice(span.start, span.stop)
            if self._is_transposed:
                return self._hdu.rows(ALL).reshape(self.length, -1).T[rows].copy()
            return self._hdu.rows(rows, self.length)

        return load


def image_groups(file: FitsFile, options: ReadOptions) -> list[Group]:
    if flux_file := error_files.flux_file_of(file.path):
        raise Unreadable(f"it holds the errors of {Path(flux_file).name}, and is read with that")
    chosen = flux_images(file) if options.hdu is None else [file.require(options.hdu)]
    groups = [image_group(file, hdu, options) for hdu in chosen]
    is_settled = options.error_file or options.ignores_errors
    needs_errors = len(groups) == 1 and not (groups[0].arms[0].error or is_settled)
    if needs_errors and (found := error_files.error_file_of(file.path)):
        add_error_file(groups[0], *found)
    return gather(groups, [hdu.name for hdu in chosen])


def flux_images(file: FitsFile) -> list[Hdu]:
    """The images that hold flux, as far as their names and axes tell."""
    images = [hdu for hdu in file if hdu.is_image and meaning(hdu.name).role in ("flux", "")]
    if not images:
        raise Unreadable("it has no image or table of flux")
    spectra = [hdu for hdu in images if not wcs.shows_sky(hdu.header) or _rank(hdu) == 1]
    spectra = spectra or images[:1]
    named = [hdu for hdu in spectra if meaning(hdu.name).role or hdu.index == 0]
    if not named:
        calibrated = [hdu for hdu in spectra if hdu.name and "CRVAL1" in hdu.header.cards]
        return calibrated or spectra[:1]
    # A plain FLUX beside FLUX_1, FLUX_RAW and so on is their coadd, or their final form.
    plain = [hdu for hdu in named if not meaning(hdu.name).tag or hdu.index == 0]
    best = min(plain, key=lambda hdu: (_rank(hdu), "FLUX" not in hdu.name), default=None)
    return [hdu for hdu in plain if hdu.name == best.name] if best else named


def _rank(hdu: Hdu) -> int:
    return sum(length > 1 for length in hdu.shape)


def image_group(
    file: FitsFile,
    hdu: Hdu,
    options: ReadOptions,
    *,
    labels: Sequence[str] = (),
    partners: Mapping[str, Hdu] | None = None,
) -> Group:
    """The spectra whose flux is in `hdu`.

    A format may give the roles of its bands (`labels`) and of the HDUs that go with it.
    """
    header = hdu.header
    if not hdu.is_image:
        raise Unreadable(f"{hdu} holds no image")
    number = wcs.spectral_axis_number(header, hdu.shape)
    if _rank(hdu) > 1 and (number > 2 or wcs.shows_sky(header)):
        what = "data cube" if _rank(hdu) > 2 else "picture of the sky"
        raise Unreadable(f"it is a {what}, not a spectrum: extract one first")
    check_pixels(hdu.shape[-number])
    notes: list[str] = []
    if partners is None:
        partners = _partners(file, hdu) or _unnamed_partners(file, hdu, notes)
    solution = wcs.header_axis(header, hdu.shape[-number], number)
    bands = _band_count(hdu, number)
    labels = labels or _stated_labels(hdu, bands)
    if not (solution or labels or "wavelength" in partners or wcs.is_multispec(header)):
        number = 2 if len(hdu.shape) == 2 and hdu.shape[1] <= _MOST_BANDS else number
        bands = _band_count(hdu, number)
        labels = _labels_by_content(hdu, bands, number, options)
        notes.append("its first rows are " + ", ".join(labels))
    labels = _with_chosen_rows(labels, bands, options)
    if not labels and _rank(hdu) > 2:
        raise Unreadable("it is a data cube, not a spectrum: extract one first")
    planes = _Planes(hdu, bands if labels else 1, number)
    loaders = {role: planes.band(i) for i, role in reversed(list(enumerate(labels[:bands])))}
    for role, partner in partners.items():
        if role not in loaders and role not in ("wavelength", "resolution"):
            if partner.shape != hdu.shape:
                raise Unreadable(f"{partner} has shape {partner.shape}, but the flux {hdu.shape}")
            loaders[role] = _Planes(partner, bands if labels else 1, number).band()

    flux_unit = header.text("BUNIT", "YUNITS", "FLUXUNIT") or meaning(hdu.name).unit
    flux = loaders.get("flux") or planes.band()
    arm = Arm(header, np.empty(0), flux, pixels=planes.length, flux_unit=flux_unit, notes=notes)
    arm.origin = ", ".join([str(hdu), *(f"{role} in {other}" for role, other in partners.items())])
    arm.origin += f", rows {', '.join(label or '-' for label in labels[:bands])}" if labels else ""
    if kind := next((kind for kind in reversed(ERROR_KINDS) if kind in loaders), ""):
        arm.error, arm.error_kind = loaders[kind], kind
        if kind in partners:
            _describe_errors(arm, partners[kind])
    good = loaders.get("good")
    arm.mask = (lambda rows: good(rows) <= 0) if good else loaders.get("mask")
    if partner_hdu := partners.get("resolution"):
        arm.resolution = _resolution(partner_hdu, planes)
        arm.resolution_kind = "wdisp" if "WDISP" in partner_hdu.name else "power"

    group = Group([arm], planes.rows, catalogue=_catalogue(file, planes.rows))
    if "wavelength" in partners:
        _wavelengths_from_image(arm, partners["wavelength"], planes)
    elif "wavelength" in loaders:
        arm.wavelength, arm.wavelength_unit = loaders["wavelength"], wcs.stated_unit(header)
    elif wcs.is_multispec(header):
        _wavelengths_from_multispec(group, planes)
    elif solution:
        arm.wavelength, arm.wavelength_unit, arm.frame, assumed = solution
        notes += assumed
        arm.default_frame = "air"  # arc-lamp line lists, IRAF's among them, are in air
    else:
        raise _no_solution(hdu)
    if len(group) > 1 and not (group.catalogue or partners or labels or "APNUM1" in header):
        notes.append("each row of the image is another object")
    return group


def _no_solution(hdu: Hdu) -> Unreadable:
    picture = ", so it may be a picture or a cube, not a spectrum" if _rank(hdu) > 1 else ""
    return Unreadable(f"{hdu} has no wavelengths (no WCS cards or WAVELENGTH HDU){picture}")


def _partners(file: FitsFile, flux: Hdu) -> dict[str, Hdu]:
    """The images of errors, wavelengths and so on whose names and versions match this one's."""
    tag = meaning(flux.name).tag if meaning(flux.name).role else frozenset()
    version = flux.header.own().number("EXTVER", default=1)
    images = [hdu for hdu in file if hdu.is_image and hdu is not flux]
    later = [hdu for hdu in images if hdu.index > flux.index]
    following = list(takewhile(lambda hdu: meaning(hdu.name).role != "flux", later))
    partners: dict[str, Hdu] = {}
    for hdu in following + images:
        role, _, its_tag, _, _ = meaning(hdu.name)
        if role in ("", "flux", "other") or role in partners:
            continue
        its_version = hdu.header.own().number("EXTVER")
        matches = its_tag == tag and (1 if math.isnan(its_version) else its_version) == version
        is_shared = role == "wavelength" and not its_tag
        is_next = hdu in following and its_tag <= _PLAIN_TAGS and math.isnan(its_version)
        # A 2-D frame's weights may sit beside the spectrum extracted from it.
        is_frame = _rank(hdu) > _rank(flux) and role != "resolution"
        if (matches or is_shared or is_next) and not is_frame:
            partners[role] = hdu
    return partners


def _unnamed_partners(file: FitsFile, flux: Hdu, notes: list[str]) -> dict[str, Hdu]:
    """Images with no names that follow a single spectrum, told apart by their values."""
    partners: dict[str, Hdu] = {}
    for hdu in file if _rank(flux) == 1 else ():
        if hdu.index > flux.index and hdu.is_image and not hdu.name and hdu.shape == flux.shape:
            values = hdu.rows(ALL).ravel()
            role = error_kind_by_size(flux.rows(ALL).ravel(), values, is_expected=False)
            role = "wavelength" if _is_ordered(values) and role != "sigma" else role
            is_new = role and not partners.keys() & (ERROR_KINDS if role in ERROR_KINDS else [role])
            partners |= {role: hdu} if is_new else {}
            notes.append(f"{hdu}, which has no name, is {role if is_new else 'left out'}")
    return partners


def _is_ordered(values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > _MOST_BANDS and bool(np.all(steps > 0) or np.all(steps < 0))


def _describe_errors(arm: Arm, hdu: Hdu) -> None:
    own = hdu.header.own()
    arm.error_unit = own.text("BUNIT")
    # astropy names the class of its uncertainties; ESO's cubes name the statistic.
    stated = own.text("UTYPE", "HDUCLAS3").upper()
    kinds = {"VARIANCEUNCERTAINTY": "variance", "INVERSEVARIANCE": "ivar"}
    kinds |= {"MSE": "variance", "RMSE": "sigma", "INVMSE": "ivar"}
    arm.error_kind = kinds.get(stated, arm.error_kind)


def _band_count(hdu: Hdu, spectral_axis: int) -> int:
    """How many bands there are, if the image has them: IRAF's are along its third axis."""
    if len(hdu.shape) == 1 or (len(hdu.shape) == 2 and "APNUM2" in hdu.header):
        return 1
    return hdu.shape[0] if spectral_axis == 1 else hdu.shape[-1]


def _stated_labels(hdu: Hdu, bands: int) -> list[str]:
    if bands > _MOST_BANDS or (bands == 1 and len(hdu.shape) < 3):
        return []
    for key in ("ROW", "ARRAY", "BANDID"):
        texts = [hdu.header.text(f"{key}{n}") for n in range(1, bands + 1)]
        # IRAF's labels go on to describe the extraction: "sigma - background fit, weights..."
        roles = [meaning(re.split(r" - |[:,]", text)[0]).role for text in texts]
        if any(roles) and (len(hdu.shape) > 2 or all(texts[:2])):
            return roles
    is_iraf = len(hdu.shape) == 3 and ("APNUM1" in hdu.header or wcs.is_multispec(hdu.header))
    return ["flux"] if is_iraf else []


def _labels_by_content(hdu: Hdu, bands: int, spectral_axis: int, options: ReadOptions) -> list[str]:
    """For an image with no WCS: a bare table of wavelength, flux and perhaps errors."""
    if not 2 <= bands <= _MOST_BANDS or _rank(hdu) != 2:
        raise _no_solution(hdu)
    first = _Planes(hdu, bands, spectral_axis).band()(slice(1))[0]
    if not (_is_ordered(first) or options.wavelength_column):
        raise _no_solution(hdu)
    return ["wavelength", "flux", "sigma"][:bands]


def _with_chosen_rows(labels: Sequence[str], bands: int, options: ReadOptions) -> list[str]:
    chosen = {"wavelength": options.wavelength_column, "flux": options.flux_column}
    chosen["sigma"] = None if options.ignores_errors else options.error_column
    labels = list(labels)
    for role, row in chosen.items():
        if row is None:
            continue
        if not str(row).isdigit() or not 1 <= int(row) <= bands:
            raise Unreadable(f"it is an image: {row!r} must be a row's number, from 1 to {bands}")
        replaced = ERROR_KINDS if role == "sigma" else (role,)
        labels = ["" if label in replaced else label for label in labels]
        labels += [""] * (bands - len(labels))
        labels[int(row) - 1] = role
    return labels


def _wavelengths_from_image(arm: Arm, hdu: Hdu, flux: _Planes) -> None:
    size = math.prod(hdu.shape)
    if size == flux.length:
        arm.wavelength = hdu.rows(ALL).ravel()
    elif size == flux.rows * flux.length and hdu.shape[-1] == flux.length:
        arm.wavelength = hdu.rows
    else:
        raise Unreadable(f"{hdu} has shape {hdu.shape}, but the flux {(flux.rows, flux.length)}")
    name = meaning(hdu.name)
    unit = hdu.header.own().text("BUNIT", "CUNIT1", "UNITS") or name.unit
    if hdu.header.flag("LOGSCALE") or name.unit.startswith("log"):  # the former is Marz's
        unit = "log10(Angstrom)"
    arm.wavelength_unit, arm.frame = unit, name.frame
    if "VACUUM" in hdu.header.cards:
        arm.header = Header({"VACUUM": hdu.header.cards["VACUUM"]}, arm.header)


def _wavelengths_from_multispec(group: Group, planes: _Planes) -> None:
    arm = group.arms[0]
    check_unpacked(8 * planes.rows * planes.length)
    wavelengths, beams = wcs.multispec_wavelengths(arm.header, planes.rows, planes.length)
    arm.wavelength, arm.default_frame = wavelengths.__getitem__, "air"
    arm.wavelength_unit = wcs.stated_unit(arm.header)
    join_if_orders(group, beams)


def _resolution(hdu: Hdu, flux: _Planes) -> Array | Loader | None:
    size = math.prod(hdu.shape)
    if size in (1, flux.length):
        return hdu.rows(ALL).ravel()
    if size in (flux.rows, flux.rows * flux.length):
        return lambda rows: hdu.rows(rows, size // flux.rows)
    if len(hdu.shape) == 3:  # a matrix, whose meaning only its format knows
        return None
    raise Unreadable(f"{hdu} has shape {hdu.shape}, but the flux {(flux.rows, flux.length)}")


def _catalogue(file: FitsFile, rows: int) -> Sheet | None:
    hdu = file.find(*_CATALOGUES)
    if hdu is None or not hdu.is_table:
        return None
    if hdu.shape[0] != rows and hdu.name == "META":
        raise Unreadable(f"{hdu} has {hdu.shape[0]} rows for {rows} spectra")
    return hdu.sheet if hdu.shape[0] == rows else None


def add_error_file(group: Group, path: str, kind: str) -> None:
    arm = group.arms[0]
    try:
        with closing(Source(path)) as source:
            hdu = next((hdu for hdu in FitsFile(source) if hdu.is_image), None)
            if hdu is None or math.prod(hdu.shape) != group.rows * arm.pixels:
                raise Unreadable("it has no image of the flux's shape")
            check_unpacked(8 * math.prod(hdu.shape))
            arm.error, arm.error_kind = hdu.rows(ALL, arm.pixels).__getitem__, kind
    except (Unreadable, OSError) as error:
        raise Unreadable(f"its error file {path} cannot be used: {error}") from None
    arm.error_unit = ""
    arm.notes.append(f"its errors are in {Path(path).name}")
