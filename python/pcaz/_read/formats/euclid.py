"""Euclid's slitless spectra: the SIR product of a tile, or one source cut out of it."""

import math
import re

import numpy as np

from ..._base import ZWarn
from ..containers import FitsFile, Header, Sheet
from ..conventions.identity import as_id
from ..options import ReadOptions
from .any_table import sheet_groups
from .group import Arm, Group

_FATAL = 1 | -64  # NOT_USE, and ABS_FLUX or above. The other bits, such as LOW_SNR, only inform
_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def is_sir_table(sheet: Sheet) -> bool:
    return "SIGNAL" in sheet and "MASK" in sheet and ("NDITH" in sheet or "LSF_SIG" in sheet.header)


def is_euclid(file: FitsFile) -> bool:
    if (hdu := file.at(1)) is None:
        return False
    is_tile = hdu.name.endswith("_META") and "OBJ_ID" in hdu.header
    return is_tile or (hdu.is_table and is_sir_table(hdu.sheet))


def euclid(file: FitsFile, options: ReadOptions) -> list[Group]:
    """A source has a META header and, if it was extracted, dithers and their combination."""
    metas = {hdu.name[:-5]: hdu.header for hdu in file if hdu.name.endswith("_META")}
    sources = {key: [_without_spectrum(meta)] for key, meta in metas.items() if options.hdu is None}
    tables = [hdu for hdu in file if hdu.is_table and "_DITH1D" not in hdu.name]
    for hdu in tables if options.hdu is None else [file.require(options.hdu)]:
        if hdu.is_table and is_sir_table(hdu.sheet):
            key = re.split("_COMBINED1D|_DITH1D", hdu.name)[0]
            groups = sir_groups(hdu.sheet, options, str(hdu), metas.get(key))
            sources[key if key in metas else str(hdu)] = groups
    return [group for groups in sources.values() for group in groups]


def sir_groups(
    sheet: Sheet, options: ReadOptions, origin: str = "", meta: Header | None = None
) -> list[Group]:
    header = Header(sheet.header.cards | {"TELESCOP": "EUCLID"}, meta or sheet.header.parent)
    # QUALITY is the share of a pixel's weight that was used, and would pass for a mask.
    columns = [sheet.column(i) for i, name in enumerate(sheet.names) if name.upper() != "QUALITY"]
    groups = sheet_groups(Sheet.of(header, sheet.length, columns), options, origin)
    for group in groups:
        arm = _identified(group).arms[0]
        arm.keep_mask_bits(_FATAL)
        if arm.flux_unit and (scale := header.number("FSCALE")) > 0:  # of the errors too
            arm.flux_unit, arm.error_unit = f"{scale:g} {arm.flux_unit}", ""
        if (sigma := header.number("LSF_SIG")) > 0:  # the source's own size is part of it
            arm.resolution, arm.resolution_kind = np.array([_FWHM_PER_SIGMA * sigma]), "fwhm"
    return groups


def _without_spectrum(meta: Header) -> Group:
    nothing = np.empty((1, 0))
    arm = Arm(meta, nothing[0], nothing.__getitem__, pixels=0, origin="a source with no spectrum")
    return _identified(Group([arm], facts={"zwarn": [int(ZWarn.NODATA)]}))


def _identified(group: Group) -> Group:
    if name := group.arms[0].header.text("OBJ_ID", "SOURC_ID"):
        group.facts |= {"name": [name] * group.rows, "targetid": [as_id(name)] * group.rows}
    return group
