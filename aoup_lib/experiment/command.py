"""Design a protocol from force traces recorded at fixed trap positions."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._checks import positive, whole
from .._files import write_atomically
from . import report
from .design import design
from .recordings import Columns, read_recordings


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Use one system of units throughout: none are converted. "
        "The limit is 4 GB of files and 1e8 rows."
    )
    add = parser.add_argument
    add("files", nargs="+", type=Path, help="tables with the columns trap_position and force")
    add("--kT", type=float, required=True, help="thermal energy, in force times length")
    add("--duration", type=float, required=True, help="how long the protocol lasts")
    add("--dt", type=float, help="time between samples, if there is no time column")
    add("-o", "--output", type=Path, help="file for the protocol (default: only the report)")
    add("--points", type=int, default=1001, help="rows of the protocol (default: 1001)")
    add("--reverse", action="store_true", help="go from the highest trap position to the lowest")
    add("--window", type=float, help="where to cut the integral (default: chosen from the data)")
    add("--plot", type=Path, metavar="FILE", help="also save a plot, as .png, .pdf or .svg")
    add("--trap-column", default="trap_position", metavar="NAME", help="default: trap_position")
    add("--time-column", metavar="NAME", help="default: time, if there is one")
    signal = parser.add_mutually_exclusive_group()
    signal.add_argument("--force-column", metavar="NAME", help="default: force")
    signal.add_argument("--bead-column", metavar="NAME", help="default: bead_position")
    add("--stiffness", type=float, help="take the force as stiffness * (bead - trap position)")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , (default: detected)")


def _check(options: Namespace) -> None:
    """Catch mistakes in the options before the slow part."""
    for name in ("kT", "duration", "dt", "window", "stiffness"):
        if getattr(options, name) is not None:
            positive(f"--{name}", getattr(options, name))
    whole("--points", options.points, 2)
    if options.bead_column and options.stiffness is None:
        raise ValueError("--bead-column needs --stiffness")
    if options.force_column and options.stiffness is not None:
        raise ValueError("--stiffness goes with --bead-column, not with --force-column")
    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"{options.plot}: --plot must end in .png, .pdf or .svg")
    taken = {path.resolve() for path in options.files}
    for path in filter(None, (options.output, options.plot)):
        if path.resolve() in taken:
            raise ValueError(f"{path}: writing here would overwrite another file of this run")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path}: expected the name of a file in an existing folder")
        taken.add(path.resolve())


def run(options: Namespace) -> None:
    _check(options)
    default = "force" if options.stiffness is None else "bead_position"
    signal = options.force_column or options.bead_column or default
    names = Columns(options.trap_column, signal, options.time_column, options.stiffness)
    data = read_recordings(options.files, names, options.dt, options.decimal)
    result = design(
        data.traces, data.dt, options.kT, options.duration, options.window, options.reverse
    )
    print(report.summary(result, data.units), flush=True)
    for message in result.warnings:
        print(f"warning: {message}", file=sys.stderr)
    if options.plot:
        kind = options.plot.suffix[1:].lower()
        write_atomically(options.plot, report.plot(result, data.units, kind))
    if options.output:
        write_atomically(options.output, report.protocol_csv(result, options.points))
    else:
        print("No protocol file was written; name one with -o.", file=sys.stderr)
