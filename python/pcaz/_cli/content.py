"""Whether a file holds templates, results or spectra."""

from contextlib import closing
from itertools import takewhile
from typing import Literal

from .._base.errors import blaming
from .._read.containers.source import Source
from .._read.formats.registry import plugin_for

CSV_HEADING = b"TARGETID,NAME,FILE,INDEX,"
_CARD_BYTES = 80
# The keywords that mark the templates of pcaz, of redrock, and of SDSS in two kinds.
_TEMPLATE_MARKS = ({b"PCAZTMPL"}, {b"RRTYPE"}, {b"COEFF0", b"EIGEN0"}, {b"COEFF0", b"NAME0"})


def content_of(path: str) -> Literal["templates", "results", "spectra"]:
    with blaming(path), closing(Source(path)) as source:
        start = source.read(0, 2**16)
    keywords = (start[i : i + 8].rstrip() for i in range(0, len(start), _CARD_BYTES))
    primary = set(takewhile(lambda keyword: keyword != b"END", keywords))
    if any(marks <= primary for marks in _TEMPLATE_MARKS):
        return "templates"
    if start.startswith(b"PAR1"):  # Parquet, whose header is at its end
        return "spectra" if plugin_for(path, installed_too=True) else "results"
    return "results" if b"PCAZRES" in start or start.startswith(CSV_HEADING) else "spectra"
