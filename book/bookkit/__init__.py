"""How the chapters look: figure style, sliders, live controls, and numbers in prose."""

from . import style, views
from .live import explore
from .sliders import slider
from .text import quote, table

style.apply()

__all__ = ["explore", "quote", "slider", "style", "table", "views"]
