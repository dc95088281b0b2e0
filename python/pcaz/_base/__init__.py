"""What every other part shares. It imports none of them."""

from .atomic import replacing
from .errors import FileError, PcazError, Unreadable, UsageError, blaming, import_extra, quietly
from .flags import Cleaned, ZWarn
from .hints import Axes, Figure, Table
from .paths import PathLike, as_path, stem
from .spectrum import Array, Floats, Segment, Singles, Spectrum

__version__ = "1.1.0"

__all__ = ["FileError", "PcazError", "Unreadable", "UsageError", "blaming", "import_extra"]
__all__ += ["Array", "Axes", "Figure", "Floats", "Segment", "Singles", "Spectrum", "Table"]
__all__ += ["Cleaned", "PathLike", "ZWarn", "as_path", "quietly", "replacing", "stem"]
