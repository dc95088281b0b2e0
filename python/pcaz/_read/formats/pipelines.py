"""Where the files of reduction pipelines depart from the general rules."""

import re
from dataclasses import replace

from ..._base import Unreadable
from ..containers import FitsFile, Hdu
from ..options import ReadOptions
from .any_image import image_group, image_groups
from .any_table import spectrum_tables, table_group, table_groups
from .group import Group, as_orders, joined, rows_by_value

_PYPEIT_FLUXES = ("OPT_FLAM", "BOX_FLAM", "OPT_COUNTS", "BOX_COUNTS")


def is_pypeit(file: FitsFile) -> bool:
    is_marked = "PYP_SPEC" in file.header or "VERSPYP" in file.header
    return is_marked or file.has_table("OPT_WAVE") or file.has_table("BOX_WAVE")


def pypeit(file: FitsFile, options: ReadOptions) -> list[Group]:
    hdus = list(file) if options.hdu is None else [file.require(options.hdu)]
    traces = [hdu for hdu in hdus if hdu.is_table and hdu.sheet.find(*_PYPEIT_FLUXES)]
    if not traces:  # a coadd, which later tables of parts or telluric models may follow
        tables = spectrum_tables(file, options)
        groups = [table_group(tables[0], options)] if tables else image_groups(file, options)
        if tables and groups[0].rows > 1:
            as_orders(groups[0])
        for arm in groups[0].arms:  # by default its exposures were corrected, and no card is kept
            arm.barycentric = True
        return groups
    names = [re.sub(r"-(DET|MSC)\d+-ORDER\d+|-ORDER\d+", "", hdu.name) for hdu in traces]
    groups = []
    for orders in rows_by_value(names):
        group = joined([_pypeit_trace(traces[i], options) for i in orders])
        name = traces[orders[0]].header.text("MASKDEF_OBJNAME").replace("SERENDIP", "")
        target = file.header.text("TARGET") if len(orders) == len(traces) else ""
        group.facts["name"] = [name or target or names[orders[0]]]
        groups.append(group)
    return groups


def _pypeit_trace(hdu: Hdu, options: ReadOptions) -> Group:
    sheet = hdu.sheet
    extracted = [name for name in _PYPEIT_FLUXES if (c := sheet.find(name)) and c.numbers().any()]
    flux = options.flux_column or next(iter(extracted), None)
    group = table_group(hdu, replace(options, flux_column=flux))
    arm = group.arms[0]
    if arm.flux_unit == "flam":  # which only the column's name says
        arm.flux_unit = "1e-17 erg / (s cm2 Angstrom)"
    arm.flux_unit = arm.flux_unit or ("counts" if "COUNTS" in str(flux) else "flam")
    if fwhm := sheet.find(f"{str(flux)[:3].upper()}_FWHM"):
        arm.resolution, arm.resolution_kind = fwhm.numbers(), "fwhm"
    return group


def is_eso(file: FitsFile) -> bool:
    is_marked = file.header.text("PRODCATG").startswith("SCIENCE.SPECTRUM")
    return file.has_table() and (is_marked or "TUTYP1" in file.require(1).header)


def eso(file: FitsFile, options: ReadOptions) -> list[Group]:
    groups = table_groups(file, options)
    for arm in (arm for group in groups for arm in group.arms):
        if arm.header.text("TUCD1").startswith("em.wl"):  # air would add ";obs.atmos"
            arm.frame = arm.frame or "vacuum"
    return groups


def _mpdaf_spectra(file: FitsFile) -> list[Hdu]:
    return [hdu for hdu in file if re.fullmatch("SPE_.*_DATA", hdu.name)]


def is_mpdaf(file: FitsFile) -> bool:
    return file.header.text("AUTHOR") == "MPDAF" or bool(_mpdaf_spectra(file))


def mpdaf(file: FitsFile, options: ReadOptions) -> list[Group]:
    """A single spectrum, or the reference spectrum of a "source" file."""
    if options.hdu is not None or not (spectra := _mpdaf_spectra(file)):
        return image_groups(file, options)
    for name in (file.header.text("REFSPEC"), "MUSE_TOT_SKYSUB", "MUSE_TOT", spectra[0].name[4:-5]):
        if hdu := file.find(f"SPE_{name}_DATA"):
            partners = {"variance": stat} if (stat := file.find(f"SPE_{name}_STAT")) else {}
            return [image_group(file, hdu, options, partners=partners)]
    raise Unreadable("it has no spectrum")


def popler(file: FitsFile, options: ReadOptions) -> list[Group]:
    labels = ("flux", "sigma", "other", "other", "good")  # a clipped pixel's status is negative
    return [image_group(file, file.primary, options, labels=labels, partners={})]
