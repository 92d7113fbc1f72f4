"""Design a protocol from force traces recorded at fixed trap positions."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path

from ..._checks import non_negative, positive, whole
from ...traces.design import FRICTIONS, design
from ...traces.measurement import measure
from ...traces.messages import SKIP, TRANSPORT, UNWRAP, WINDOW, Message, gather
from ..files import refuse_read_only, write_atomically
from . import report
from .reading.recordings import ReadOptions, read_recordings
from .reading.sources import Source, read_positions

FLAGS = {
    SKIP: "see --skip",
    UNWRAP: "see --period",
    TRANSPORT: "--friction transport",
    WINDOW: "--window",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "A COLUMN is a name, or a number from 1. Use one system of units throughout: none are "
        "converted. The limit is 4 GB of files, once gzip is unpacked, and 1e8 rows. "
        "The trap's energy is stiffness * (bead - trap position)^2 / 2."
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, help="tables with the columns trap_position and force")
    add("--positions", type=Path, metavar="LIST", help="rows of: file position [stiffness]")
    add("--kT", type=float, required=True, help="thermal energy, in force times length")
    add("--duration", type=float, required=True, help="how long the protocol lasts")
    add("--dt", type=float, help="time between samples, if there is no time column")
    add("-o", "--output", type=Path, help="file for the protocol (default: only the report)")
    add("--points", type=int, default=1001, help="rows of the protocol (default: 1001)")
    add("--reverse", action="store_true", help="go from the highest trap position to the lowest")
    add(
        "--friction",
        choices=FRICTIONS,
        default="fluctuation",
        help="fluctuation (the default) in equilibrium; transport, from histograms, if active",
    )
    add("--window", type=float, help="where to cut the integral (default: chosen from the data)")
    add("--plot", type=Path, metavar="FILE", help="also save a plot, as .png, .pdf or .svg")
    add("--trap-column", metavar="COLUMN", help="default: trap_position")
    add("--time-column", metavar="COLUMN", help="default: time, if there is one")
    signal = parser.add_mutually_exclusive_group()
    signal.add_argument("--force-column", metavar="COLUMN", help="default: force")
    signal.add_argument("--bead-column", metavar="COLUMN", help="default: bead_position")
    add("--stiffness", type=float, help="the force is stiffness * (bead - trap position)")
    add("--period", type=float, help="of a bead position that wraps around, such as an angle")
    add("--skip", type=float, metavar="TIME", help="leave out the start of each trace")
    add("--decimal", choices=[".", ","], metavar="MARK", help=". or , (default: detected)")


def _sources(options: Namespace) -> list[Source]:
    if bool(options.files) == bool(options.positions):
        raise ValueError("give either the files, or a list of them with --positions")
    if not options.positions:
        return [Source(path, None, options.stiffness) for path in options.files]
    if options.trap_column:
        raise ValueError("--positions gives the trap positions, so leave out --trap-column")
    return read_positions(options.positions, options.stiffness)


def _require_one_stiffness(sources: list[Source], listed_in: Path) -> None:
    stiffnesses = {source.stiffness for source in sources if source.stiffness}
    if len(stiffnesses) > 1:
        raise ValueError(
            f"{listed_in}: the stiffness ranges from {min(stiffnesses):g} to "
            f"{max(stiffnesses):g}, so no one protocol follows. The friction depends on the "
            "stiffness, and these values belong to different traps. List those of one stiffness"
        )


def _check(options: Namespace) -> list[Source]:
    """Catch mistakes in the options before the slow part, and return the files to read."""
    for name in ("kT", "duration", "dt", "window", "stiffness", "period"):
        if getattr(options, name) is not None:
            positive(f"--{name}", getattr(options, name))
    non_negative("--skip", options.skip or 0)
    whole("--points", options.points, 2)
    sources = _sources(options)
    needs_stiffness = {
        "--bead-column": options.bead_column,
        "--period": options.period,
        "--friction transport": options.friction == "transport",
    }
    for option, given in needs_stiffness.items():
        if given and not all(source.stiffness for source in sources):
            raise ValueError(
                f"{option} needs --stiffness, or a stiffness in each row of --positions"
            )
    if options.force_column and options.period:
        raise ValueError("--period goes with --bead-column, not with --force-column")
    if options.friction == "transport":
        if options.window:
            raise ValueError("--friction transport has no window, so leave out --window")
        _require_one_stiffness(sources, options.positions)
    if options.plot:
        if options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise ValueError(f"{options.plot}: --plot must end in .png, .pdf or .svg")
        report.require_matplotlib()
    inputs = [options.positions, *(source.path for source in sources)]
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, (options.output, options.plot)):
        if path.resolve() in taken:
            raise ValueError(f"{path}: writing here would overwrite another file of this run")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{path}: expected the name of a file in an existing folder")
        refuse_read_only(path)
        taken.add(path.resolve())
    return sources


def _with_flags(message: str) -> str:
    for remedy, flag in FLAGS.items():
        message = message.replace(remedy, flag)
    return message


def _say(level: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{level}: {line}", file=sys.stderr)


def run(options: Namespace) -> None:
    sources = _check(options)
    how = ReadOptions(*(getattr(options, name) for name in ReadOptions._fields))
    notes = list[Message]()
    data = read_recordings(sources, how, notes)
    for level in ("note", "warning"):
        _say(level, gather([note for note in notes if note.level == level]))
    by_transport = options.friction == "transport"
    try:
        measured = measure(
            data.traces, data.dt, options.kT, options.window, options.reverse, by_transport
        )
    except ValueError as error:
        raise ValueError(_with_flags(str(error))) from error
    print(report.table(measured, data.units), flush=True)
    result = None
    try:  # the measurements stand even if no protocol follows from them
        _require_one_stiffness(sources, options.positions)
        result = design(measured, options.duration, data.traces[0].origin())
        print(report.summary(measured, result, data.units), flush=True)
    finally:
        _say("warning", map(_with_flags, (result or measured).warnings))
        if options.plot:
            kind = options.plot.suffix[1:].lower()
            write_atomically(options.plot, report.plot(measured, result, data.units, kind))
    if options.output:
        write_atomically(options.output, report.protocol_csv(result, options.points))
    else:
        print("No protocol file was written; name one with -o.", file=sys.stderr)
