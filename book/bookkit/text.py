"""Computed numbers in prose and in tables."""

from collections.abc import Iterable, Sequence

from IPython.display import Markdown, display
from myst_nb import glue


def _typeset(value: object, style: str) -> str:
    if isinstance(value, str):
        return value
    return format(
        value, f"z{style}" if style[-1:] in "f%" and style else style
    ).replace("-", "−")


def quote(style: str = "", /, **values: object) -> None:
    """Format each value, and make it available to the prose as {glue:text}`name`."""
    for name, value in values.items():
        glue(name, _typeset(value, style), display=False)


def table(
    header: Sequence[str], rows: Iterable[Sequence], styles: str | Sequence[str]
) -> None:
    """Show `rows`, with one format for all numbers or one for each column."""
    styles = [styles] * len(header) if isinstance(styles, str) else styles
    body = [[_typeset(*cell) for cell in zip(row, styles, strict=True)] for row in rows]
    lines = [header, ["---"] * len(header), *body]
    display(Markdown("\n".join("| " + " | ".join(line) + " |" for line in lines)))
