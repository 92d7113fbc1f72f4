"""One progress bar for a long computation, however many others it calls."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from numba.core import event
from tqdm import tqdm

DELAY = 2  # seconds before a bar appears

_bar: ContextVar[tqdm | None] = ContextVar("bar", default=None)


@contextmanager
def progress_bar(show: bool = True) -> Iterator[None]:
    """Let `report` draw a bar. Inside another one, this does nothing."""
    if _bar.get() is not None:
        yield
        return
    quiet = {} if show else {"disable": True}  # left unset, tqdm obeys TQDM_DISABLE
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1, delay=DELAY, leave=False, miniters=0, bar_format=layout, **quiet) as bar:
        token = _bar.set(bar)
        try:
            yield
        finally:
            _bar.reset(token)


def report(task: str, done: float) -> None:
    """Show the share of the present `task` that is done."""
    if (bar := _bar.get()) is not None and not bar.disable:
        bar.set_description_str(task, refresh=False)
        bar.update(done - bar.n)


class _Compiling(event.Listener):
    """Keeps the bar alive through the long wait of a first call."""

    def on_start(self, event: event.Event) -> None:
        report("compiling, for this first call", 0)

    on_end = on_start


event.register("numba:compile", _Compiling())
