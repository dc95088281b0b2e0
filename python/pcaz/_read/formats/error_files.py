"""Error arrays kept in a file beside the flux."""
# ruff: noqa: PTH113

import re
from collections.abc import Iterator
from os.path import isfile  # unlike Path's, it does not raise for a name that is too long
from pathlib import Path

_NAME = re.compile(r"(.*?)(\.(?:fits?|fts)(?:\.gz)?)", re.IGNORECASE)
_KINDS = dict.fromkeys(("err", "error", "sig", "sigma", "noise"), "sigma")
_KINDS |= {"var": "variance", "ivar": "ivar"}
_ERROR_ENDING = re.compile(rf"(.*?)([._-]?)({'|'.join(_KINDS)}|[eE])")


def _candidates(path: Path) -> Iterator[tuple[Path, str]]:
    if not (match := _NAME.fullmatch(path.name)):
        return
    stem, ending = match.groups()
    if lettered := re.fullmatch(r"(.+)([fF])", stem):
        previous, letter = "de" if lettered[2] == "f" else "DE"
        # With a "d" as well, the letters only number a series.
        if not isfile(path.with_name(lettered[1] + previous + ending)):
            yield path.with_name(lettered[1] + letter + ending), "sigma"
    bare = re.sub("(?<=[._-])flu?x$", "", stem)
    roots = [bare] if bare != stem else [stem + "_", stem + "."]
    for root in roots:
        for word, kind in _KINDS.items():
            yield path.with_name(root + word + ending), kind


def error_file_of(path: str) -> tuple[str, str] | None:
    """The file that holds this one's errors, and their kind."""
    return next(((str(p), kind) for p, kind in _candidates(Path(path)) if isfile(p)), None)


def flux_file_of(path: str) -> str | None:
    """The file whose errors this one holds."""
    name = _NAME.fullmatch(path)
    if not name or not (match := _ERROR_ENDING.fullmatch(name[1])):
        return None
    for flux_ending in ("", *(match[2] + word for word in ("f", "F", "flux", "flx"))):
        flux = match[1] + flux_ending + name[2]
        if isfile(flux) and any(p == Path(path) for p, _ in _candidates(Path(flux))):
            return flux
    return None
