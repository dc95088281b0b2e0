"""Whether the spectra in several HDUs are of one object or of several."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from ..._base.errors import Unreadable
from ..conventions.identity import from_header
from ..conventions.roles import meaning
from .group import Group, rows_by_value

_PART_WORDS = {"b", "v", "g", "r", "i", "z", "y", "j", "h", "k", "blue", "green", "red", "uvb"}
_PART_WORDS |= {"vis", "nir", "arm", "order", "exp", "exposure", "epoch", "coadd"}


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
