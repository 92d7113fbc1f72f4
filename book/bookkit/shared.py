"""The library's `friction_profile` and `solve`, for chapters that all need the same results.

Within one build they remember their results on disk, so each is computed once. Anywhere else,
in JupyterLab and under nbval, they compute afresh.
"""

import os

from joblib import Memory

import aoup_lib as aoup

_memory = Memory(os.environ.get("BOOK_SHARED_RESULTS"), verbose=0)
friction_profile = _memory.cache(aoup.friction_profile)
solve = _memory.cache(aoup.solve)
