"""The last fitters that `pcaz.fit` made, since making one takes as long as hundreds of fits."""

import os
import pickle
import time
from functools import lru_cache
from typing import Any

from .._templates.collection import Templates
from .._templates.data import BUNDLED
from .fitter import Fitter, template_paths

# A file can change twice within one tick of its clock, and some file systems' ticks are this long.
_SETTLED_SECONDS = 2
_MOST_BYTES = 2**25  # of options that are kept to compare with


def kept_fitter(options: dict[str, Any]) -> Fitter:
    """`Fitter(**options)`, or an earlier one if the options' values and files are the same."""
    templates = options.get("templates")
    paths = [] if isinstance(templates, Templates) else [*(template_paths(templates) or [BUNDLED])]
    paths += [
        v for k in ("response", "prior_nz") if isinstance(v := options.get(k), str | os.PathLike)
    ]
    try:
        files = [os.stat(path) for path in paths]  # noqa: PTH116
        packed = pickle.dumps(options)
    except Exception:  # the fitter says what is wrong, or takes what cannot be compared
        return Fitter(**options)
    is_recent = any(abs(time.time() - file.st_mtime) < _SETTLED_SECONDS for file in files)
    if is_recent or len(packed) > _MOST_BYTES:
        return Fitter(**options)
    stamps = [(f.st_dev, f.st_ino, f.st_size, f.st_mtime_ns, f.st_ctime_ns) for f in files]
    # A forked child must not use a fitter whose locks another thread may have held.
    return _fitter(packed, os.getpid(), *stamps)


@lru_cache(maxsize=2)
def _fitter(packed: bytes, *_: object) -> Fitter:
    return Fitter(**pickle.loads(packed))  # a copy, which the caller cannot change
