"""Pictures of a fit, a template set and a run. matplotlib is imported only when one is drawn."""

from .canvas import save
from .fit import demo_figure, plot_fit
from .run import plot_run
from .templates import plot_templates

__all__ = ["demo_figure", "plot_fit", "plot_run", "plot_templates", "save"]
