"""The chapters' helpers: figures, sliders, numbers in prose, and calculations that they share."""

from . import plotted, style, views
from .live import explore
from .sliders import slider
from .text import quote, table

style.apply()
plotted.attach_to_figures()

__all__ = ["explore", "quote", "slider", "style", "table", "views"]
