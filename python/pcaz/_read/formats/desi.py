"""DESI's coadds, spectra and frames."""

import math

import numpy as np

from ..._base import Array, Unreadable, ZWarn
from ..containers import ALL, FitsFile, Hdu
from ..options import ReadOptions
from .any_image import image_group
from .group import Arm, Group, joined, rows_by_value

# Bits of FIBERSTATUS, with the meanings that desispec and redrock give them.
_UNASSIGNED, _BROKEN, _BAD_POSITION, _POOR_POSITION = 1, 1 << 2, 1 << 9, 1 << 10
_BAD_AMPLIFIER = {"B": 1 << 22, "R": 1 << 23, "Z": 1 << 24}
_FATAL = _BROKEN | 1 << 8 | _BAD_POSITION | 0b111111 << 16
_FLAGS = {
    ZWarn.UNPLUGGED: _UNASSIGNED | _BROKEN,
    ZWarn.NODATA: _UNASSIGNED | _FATAL,
    ZWarn.POORDATA: _POOR_POSITION,
    ZWarn.LITTLE_COVERAGE: sum(_BAD_AMPLIFIER.values()),
}
_FWHM_PER_AREA_OVER_PEAK = math.sqrt(4 * math.log(2) / math.pi)  # of a Gaussian


def _fluxes(file: FitsFile) -> list[Hdu]:
    images = [hdu for hdu in file if hdu.is_image]
    is_frame = "CAMERA" in file.header and file.primary.name == "FLUX"
    return images[:1] if is_frame else [hdu for hdu in images if hdu.name.endswith("_FLUX")]


def is_desi(file: FitsFile) -> bool:
    return file.find("FIBERMAP") is not None and bool(_fluxes(file))


def desi(file: FitsFile, options: ReadOptions) -> list[Group]:
    fluxes = _fluxes(file) if options.hdu is None else [file.require(options.hdu)]
    if not fluxes:
        raise Unreadable("it has no HDU such as B_FLUX")
    group = joined([_arm(file, hdu, options) for hdu in fluxes])
    if (fibres := group.catalogue) is None:
        raise Unreadable("its FIBERMAP does not have a row for each spectrum")
    # A "spectra" file has a row for each exposure.
    group.members = rows_by_value(fibres.require("TARGETID").texts())
    column = fibres.find("COADD_FIBERSTATUS", "FIBERSTATUS")
    status = column.numbers().astype(np.int64) if column else np.zeros(group.rows, np.int64)
    for arm, hdu in zip(group.arms, fluxes, strict=True):
        band = file.header.text("CAMERA").upper() if hdu.name == "FLUX" else hdu.name
        _leave_out(arm, status & (_FATAL | _BAD_AMPLIFIER.get(band[:1], 0)) != 0)
    for rows in group.members:  # one good exposure is enough
        own = status[rows]
        good = own[own & _FATAL == 0]
        status[rows] = np.bitwise_and.reduce(good) if len(good) else np.bitwise_or.reduce(own)
    flags = sum(np.where(status & bits, int(flag), 0) for flag, bits in _FLAGS.items())
    if column := fibres.find("OBJTYPE"):
        flags |= np.where(np.isin(column.texts(), ("TGT", "SKY")), 0, int(ZWarn.BAD_TARGET))
    group.facts["zwarn"] = np.asarray(flags).tolist()
    return [group]


def _arm(file: FitsFile, flux: Hdu, options: ReadOptions) -> Group:
    band = flux.name.removesuffix("FLUX")
    partners = {role: file.require(band + role.upper()) for role in ("wavelength", "ivar")}
    partners |= {"mask": mask} if (mask := file.find(band + "MASK")) else {}
    group = image_group(file, flux, options, partners=partners)
    matrix = file.find(band + "RESOLUTION")
    if matrix and matrix.shape[::2] == flux.shape:
        _use_resolution_matrix(group.arms[0], matrix, partners["wavelength"].rows(ALL)[0])
    return group


def _leave_out(arm: Arm, is_bad: Array) -> None:
    mask = arm.mask or (lambda rows: np.zeros((1, arm.pixels)))
    if is_bad.any():
        arm.mask = lambda rows: (mask(rows) != 0) | is_bad[rows, None]


def _use_resolution_matrix(arm: Arm, matrix: Hdu, wavelength: Array) -> None:
    _, diagonals, pixels = matrix.shape
    step = np.abs(np.gradient(wavelength))

    def fwhm(rows: slice) -> Array:
        kernels = matrix.rows(rows, diagonals * pixels).reshape(-1, diagonals, pixels)
        width = kernels.sum(axis=1) / kernels[:, diagonals // 2]
        return np.asarray(_FWHM_PER_AREA_OVER_PEAK * width * step)

    arm.resolution, arm.resolution_kind = fwhm, "fwhm"
