"""What a format's reader gives, before any array is read: arms, grouped into objects."""

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array, Floats, Unreadable
from ..containers import ALL, Header, Loader, Sheet
from ..conventions.identity import NAME_COLUMNS, from_catalogue, from_header
from ..conventions.roles import meaning

_PART_WORDS = {"b", "v", "g", "r", "i", "z", "y", "j", "h", "k", "blue", "green", "red", "uvb"}
_PART_WORDS |= {"vis", "nir", "arm", "order", "exp", "exposure", "epoch", "coadd"}
_SOURCE_COLUMNS = ("SOURCE_ID", "TARGETID", "OBJECT_ID", "NAME")
_MOST_ORDERS = 200


class Convention(NamedTuple):
    """What a format's documentation says of all its files."""

    name: str
    frame: str = ""
    barycentric: bool = False


IN_MEMORY = Convention("arrays")


@dataclass
class Arm:
    """One arm or exposure of some objects, in the file's own units. Loaders give 2-D arrays."""

    header: Header
    wavelength: Array | Loader  # an array is shared by all rows
    flux: Loader
    _: KW_ONLY
    pixels: int
    error: Loader | None = None
    error_kind: str = "sigma"
    mask: Loader | None = None  # not zero where a pixel is bad
    wavelength_unit: str = ""
    flux_unit: str = ""
    error_unit: str = ""
    frame: str = ""  # air or vacuum, where the wavelengths' own name or type tells
    default_frame: str = "vacuum"
    barycentric: bool = False  # corrected, though no card says so
    resolution: Array | Loader | None = None
    # "power" is λ/FWHM, "fwhm" is in the wavelengths' unit, "wdisp" is σ in units of 1e-4 dex.
    resolution_kind: str = "power"
    origin: str = ""  # where in the file it is, for `describe`
    notes: list[str] = field(default_factory=list)

    def keep_mask_bits(self, fatal: int) -> None:
        """For a mask whose other bits only inform."""
        if mask := self.mask:
            self.mask = lambda rows: mask(rows).astype(np.int64) & fatal


@dataclass
class Group:
    """Objects stored together: row i of every arm and of the catalogue is the same observation."""

    arms: list[Arm]
    rows: int = 1
    _: KW_ONLY
    catalogue: Sheet | None = None
    members: Sequence[Sequence[int]] | None = None  # each object's rows, where not one each
    # Fields of Spectrum that the format knows better than the general rules: a list, by row.
    facts: dict[str, Sequence[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.rows if self.members is None else len(self.members)


def rows_by_value(values: Sequence[Any]) -> list[list[int]]:
    """The positions of each distinct value, in order of first appearance."""
    rows: dict[Any, list[int]] = {}
    for row, value in enumerate(values):
        rows.setdefault(value, []).append(row)
    return list(rows.values())


def joined(groups: Sequence[Group]) -> Group:
    """One group that has all the arms of these."""
    first = groups[0]
    if any(group.rows != first.rows for group in groups):
        raise Unreadable("its arms hold different numbers of spectra")
    first.arms = [arm for group in groups for arm in group.arms]
    return first


def gather(groups: list[Group], hdu_names: Sequence[str]) -> list[Group]:
    """Join the HDUs that name the same object, or that are named as arms or exposures."""
    if len(groups) == 1:
        return groups
    keys = [_object_key(*pair, i) for i, pair in enumerate(zip(groups, hdu_names, strict=True))]
    # Tables with a row for each source, as of slitless exposures, need not list the same ones.
    columns = [g.catalogue and g.catalogue.find(*_SOURCE_COLUMNS) for g in groups]
    if all(columns):
        names = [name for column in columns if column for name in column.texts()]
        if all(names) and len(set(names)) < len(names):
            groups, keys = [_row(g, row) for g in groups for row in range(g.rows)], list(names)
    objects = [joined([groups[i] for i in rows]) for rows in rows_by_value(keys)]
    for group in objects:
        many = f"{len(group.arms)} HDUs are arms or exposures of one object"
        group.arms[0].notes.append(many if group.arms[1:] else "each HDU holds another object")
    return objects


def _object_key(group: Group, hdu_name: str, position: int) -> Hashable:
    own = from_header(group.arms[0].header.own())
    who = str([own[field] for field in ("name", "targetid", "ra", "dec")]), group.rows
    if meaning(hdu_name).tag & _PART_WORDS:
        return who
    # The slits of a mask, in SCI extensions, often all carry the field's name.
    is_named = own["targetid"] is not None or (own["name"] and hdu_name != "SCI")
    return who if is_named and group.rows == 1 else position


def _row(group: Group, row: int) -> Group:
    span = slice(row, row + 1)

    def only(load: Any) -> Any:
        return (lambda rows: load(span)) if callable(load) else load

    loaders = ("wavelength", "flux", "error", "mask", "resolution")
    arms = [
        replace(arm, notes=list(arm.notes), **{name: only(getattr(arm, name)) for name in loaders})
        for arm in group.arms
    ]
    return Group(arms, facts=from_catalogue(group.catalogue, span) if group.catalogue else {})


def as_orders(group: Group) -> None:
    group.members = [range(group.rows)]
    group.arms[0].notes.append(f"its {group.rows} rows are orders of one object")


def join_if_orders(group: Group, beams: Floats | None = None) -> Group:
    """Orders march along in wavelength; the fibres or slits of several objects do not.

    Two rows can do so by chance, so only IRAF's, which come with `beams`, are trusted to.
    """
    load, fewest = group.arms[0].wavelength, 3 if beams is None else 2
    is_named = group.catalogue and group.catalogue.find(*NAME_COLUMNS)
    if is_named or group.members or not (callable(load) and fewest <= group.rows <= _MOST_ORDERS):
        return group
    wavelengths = np.ma.masked_invalid(load(ALL))
    wavelengths[wavelengths == 0] = np.ma.masked
    centres, spans = wavelengths.mean(axis=1), wavelengths.ptp(axis=1)
    shifts = (np.diff(centres) / np.minimum(spans[1:], spans[:-1])).compressed()
    marches = len(shifts) > 0 and (np.all(shifts > 0.2) or np.all(shifts < -0.2))
    # However much orders overlap, the grating equation makes number times wavelength constant.
    is_echelle = beams is not None and (centres * beams / beams.mean()).std() < centres.std() / 10
    if marches or is_echelle:
        as_orders(group)
    return group
