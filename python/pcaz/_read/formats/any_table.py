"""Spectra in tables of any origin, by general rules."""

from dataclasses import replace

import numpy as np

from ..._base import Unreadable
from ..containers import ALL, Column, FitsFile, Hdu, Loader, Sheet
from ..conventions.identity import NAME_COLUMNS
from ..conventions.roles import meaning
from ..conventions.wcs import header_axis
from ..limits import check_pixels
from ..options import ReadOptions
from .column_choice import choose, holds_spectra
from .group import Arm, Group, gather, rows_by_value

_PART_COLUMNS = ("SPORDER", "SEGMENT", "ORDER", "ARM")
_RESOLUTION_COLUMNS = {"WDISP": "wdisp", "RESOLUTION": "power", "SPEC_RES": "power"}
_LEAST_PIXELS = 16  # per object, for a column of names to be one that tells objects apart


def spectrum_tables(file: FitsFile, options: ReadOptions) -> list[Hdu]:
    """The tables that hold spectra: the coadds alone, where some are called that."""
    if options.hdu is not None:
        return [hdu] if (hdu := file.require(options.hdu)).is_table else []
    tables = [hdu for hdu in file if hdu.is_table]
    if isinstance(options.flux_column, str) and not options.flux_column.isdigit():
        return [hdu for hdu in tables if options.flux_column.upper() in hdu.sheet] or tables[:1]
    spectra = [hdu for hdu in tables if meaning(hdu.name).role != "other"]
    spectra = [hdu for hdu in spectra if holds_spectra(hdu.sheet)]
    coadds = [hdu for hdu in spectra if hdu.name.startswith(("COADD", "COMBINE"))]
    return coadds or spectra or ([] if any(hdu.is_image for hdu in file) else tables[:1])


def table_groups(file: FitsFile, options: ReadOptions) -> list[Group]:
    tables = spectrum_tables(file, options)
    if not tables:
        raise Unreadable("it has no table of wavelength and flux")
    if len(tables) == 1:
        return sheet_groups(tables[0].sheet, options, origin=str(tables[0]))
    return gather([table_group(hdu, options) for hdu in tables], [hdu.name for hdu in tables])


def table_group(hdu: Hdu, options: ReadOptions) -> Group:
    if not hdu.is_table:
        raise Unreadable(f"{hdu} holds no table")
    return _group(hdu.sheet, options, str(hdu), by_position=False)


def sheet_groups(
    sheet: Sheet, options: ReadOptions, origin: str = "", by_position: bool = False
) -> list[Group]:
    """The spectra of one table, which may list the pixels of several objects in turn."""
    group = _group(sheet, options, origin, by_position)
    names = sheet.find(*NAME_COLUMNS)
    if group.catalogue or names is None or names.shape:
        return [group]
    # A name may stand only on its object's first row.
    owner = ""
    objects = rows_by_value([owner := name or owner for name in names.texts()])
    if len(objects) * _LEAST_PIXELS > sheet.length:
        return [group]
    columns = [sheet.column(i) for i in range(len(sheet.names))]
    values = [column.load(ALL) for column in columns]
    groups = []
    for rows in objects:
        own = [
            replace(c, load=v[rows].__getitem__, as_typed=c.as_typed[rows[0] : rows[0] + 1])
            for c, v in zip(columns, values, strict=True)
        ]
        part = replace(sheet, length=len(rows), column=own.__getitem__)
        groups.append(replace(_group(part, options, origin, by_position), catalogue=part))
    return groups


def _group(sheet: Sheet, options: ReadOptions, origin: str, by_position: bool) -> Group:
    if not sheet.length:
        raise Unreadable("its table has no rows")
    sheet = _with_header_axis(sheet)
    wavelength, flux, error, kind, mask, notes = choose(sheet, options, by_position)
    if len(flux.shape) > 1:
        raise Unreadable(f"column {flux.name!r} holds pictures, not spectra")
    # specutils writes several spectra side by side, beside one column of wavelengths.
    side_by_side = bool(flux.shape) and not wavelength.shape
    by_row = bool(flux.shape) and not side_by_side

    def loader(column: Column) -> Loader:
        if column.shape != flux.shape:
            raise Unreadable(f"columns {column.name!r} and {flux.name!r} differ in shape")
        if by_row:
            return column.numbers
        return lambda rows: np.ascontiguousarray(np.atleast_2d(column.numbers().T)[rows])

    def unit(column: Column | None) -> str:
        named = meaning(column.name).unit if column else ""
        is_log = named.startswith(("log", "ln")) and column is wavelength
        return named if is_log or not column else column.unit or named

    arm = Arm(
        sheet.header,
        loader(wavelength) if by_row else wavelength.numbers(),
        loader(flux),
        pixels=flux.shape[0] if by_row else sheet.length,
        error=loader(error) if error else None,
        error_kind=kind,
        wavelength_unit=unit(wavelength),
        flux_unit=unit(flux) or sheet.header.text("BUNIT"),
        error_unit=unit(error),
        frame="air" if "obs.atmos" in wavelength.meaning else meaning(wavelength.name).frame,
        notes=[*sheet.notes, *notes],
    )
    if mask and mask.shape == flux.shape:
        _use_mask(arm, loader(mask), mask.name, sheet)
    for name, measure in _RESOLUTION_COLUMNS.items():
        if (column := sheet.find(name)) and column.shape == flux.shape:
            arm.resolution = loader(column)
            arm.resolution_kind = "fwhm" if column.unit == wavelength.unit != "" else measure
            break
    used = {"wavelength": wavelength, "flux": flux, kind: error, "mask": arm.mask and mask}
    parts = [f"{role} in column {column.name}" for role, column in used.items() if column]
    arm.origin = ", ".join([origin, *parts] if origin else parts)
    if not by_row:
        return Group([arm], flux.shape[0] if side_by_side else 1)
    group = Group([arm], sheet.length, catalogue=sheet)
    if sheet.length > 1 and sheet.find(*_PART_COLUMNS):
        names = sheet.find(*NAME_COLUMNS)
        group.members = rows_by_value(names.texts()) if names else [range(sheet.length)]
    return group


def _with_header_axis(sheet: Sheet) -> Sheet:
    """The table with a column of wavelengths, if it has them only as a WCS."""
    has_wcs = "CRVAL1" in sheet.header or "COEFF0" in sheet.header
    if not has_wcs or any(meaning(name).role == "wavelength" for name in sheet.names):
        return sheet
    columns = [sheet.column(i) for i in range(len(sheet.names))]
    check_pixels(sheet.length)
    if any(c.shape for c in columns) or not (axis := header_axis(sheet.header, sheet.length)):
        return sheet
    added = Column(f"wavelength {axis.frame}".strip(), axis.values.__getitem__, unit=axis.unit)
    return Sheet.of(sheet.header, sheet.length, [*columns, added], sheet.name)


def _use_mask(arm: Arm, load: Loader, name: str, sheet: Sheet) -> None:
    is_pypeit = "PYP_SPEC" in sheet.header or "WAVE_GRID_MID" in sheet
    marks_good = is_pypeit or name[:4] in ("OPT_", "BOX_") or meaning(name).role == "good"
    arm.mask = (lambda rows: load(rows) == 0) if marks_good else load
    if name.upper() == "DQ" and sheet.header.text("TELESCOP") == "JWST":
        arm.keep_mask_bits(1)  # DO_NOT_USE
