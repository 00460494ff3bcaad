"""`mbsv sweep`: calls over a grid of parameters, from one scan."""

import argparse
import logging
from contextlib import suppress
from pathlib import Path

from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.io.output import STDOUT, check_outputs
from mbsv.settings import Settings, flag
from mbsv.study.grid import AXES, PARAMETERS, Grid, checked_grid, points, read_grid
from mbsv.study.sweeps import CELL_SUFFIX, sweep
from mbsv.study.tsv import write_table

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_output(parser, "TSV", "A row for each call in each cell")
    group = parser.add_argument_group(
        "grid",
        "Values are separated by commas. Each is a number, or a multiple of the estimate such as "
        "0.5x. With LABEL= they are for that experiment alone.",
    )
    group.add_argument("--grid", metavar="TOML", help="A file of lines like p_err = [0.01, 0.1]")
    for name in PARAMETERS:
        group.add_argument(
            flag(name),
            dest=f"{name}_axes",
            action="append",
            default=[],
            metavar="[LABEL=]VALUES",
            help=str(Settings.param[name].doc).rstrip("."),
        )
    for name, example in (("model", "diploid,paper"), ("seed", "0,1,2")):
        group.add_argument(
            f"--{name}s",
            dest=f"{name}_axes",
            action="append",
            default=[],
            metavar="VALUES",
            help=f"Several, as in {example}",
        )
    options.add_settings(parser, [name for name in Settings.names() if name not in PARAMETERS])
    options.add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], [*options.input_paths(arguments), arguments.grid])
    grid = _grid(arguments)
    cells = _cell_folder(arguments)
    with options.client_from(arguments) as client:
        analysis = options.analysis_from(arguments, client=client)
        table = sweep(
            analysis, grid, threads=arguments.threads, workdir=cells, progress=show_progress
        )
    write_table(table, arguments.output)
    if cells is not None and arguments.workdir is None:
        for cell in cells.glob(f"*{CELL_SUFFIX}"):
            cell.unlink()
        with suppress(OSError):
            cells.rmdir()
    shares = table.drop_duplicates("id")["pass_share"]
    logger.info(
        "%d calls pass in all %d cells, and %d in some of them.",
        *((shares == 1).sum(), len(points(grid)), shares.between(0, 1, "neither").sum()),
    )


def _grid(arguments: argparse.Namespace) -> Grid:
    """The file's axes, overridden by those of the flags."""
    flagged: dict[str, list[str]] = {}
    for name in AXES:
        for text in getattr(arguments, f"{name}_axes"):
            label, _, values = text.rpartition("=")
            axis = f"{name}.{label.strip()}" if label else name
            flagged.setdefault(axis, []).extend(values.replace(",", " ").split())
    return checked_grid({**(read_grid(arguments.grid) if arguments.grid else {}), **flagged})


def _cell_folder(arguments: argparse.Namespace) -> Path | None:
    """Where finished cells wait, so that the same command resumes after an interruption."""
    if arguments.workdir is not None:
        return Path(arguments.workdir, "sweep")
    output = Path(arguments.output)
    is_stream = arguments.output == STDOUT or (output.exists() and not output.is_file())
    return None if is_stream else output.with_name(f"{output.name}.cells")
