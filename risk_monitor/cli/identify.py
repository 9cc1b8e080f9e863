"""`risk-monitor identify`."""

import argparse
import sys
from pathlib import Path

from risk_monitor.cli.options import add_json_option, add_settings_options, printable, settings_from
from risk_monitor.cli.terminal import progress_bar, show
from risk_monitor.errors import InputError
from risk_monitor.files import strict_json, write_atomically
from risk_monitor.libraries import MissingLibraryError, needed_for
from risk_monitor.platoon.identification import fit_platoon, read_following
from risk_monitor.platoon.line import Changes, dip_growth, line_of
from risk_monitor.platoon.output.data import model_data
from risk_monitor.platoon.output.tables import model_tables, model_verdict


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "recordings",
        nargs="+",
        type=Path,
        metavar="RECORDING",
        help="bags or tables; a name must mean the same vehicle in all of them",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="MODEL.json",
        help="gets the model; the page of plots goes beside it, as MODEL.html",
    )
    parser.add_argument("--no-report", action="store_true", help="write no HTML")
    add_settings_options(parser)
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fit the model, write it and its page, and return the exit status."""
    settings, out = settings_from(arguments), arguments.out
    _check_replaceable(out, b'"hardest_braking"', "model")
    page = out.with_suffix(".html")
    if page == out:
        raise InputError(f"--out {out}: is the name of the page; end the model's in .json")
    if not arguments.no_report:
        _check_replaceable(page, b"The identified platoon", "page of a model")

    with progress_bar("Reading") as on_progress:
        following, notes = read_following(arguments.recordings, settings, on_progress)
    with progress_bar("Fitting") as on_progress:
        model = fit_platoon(following, settings, on_progress).read_from(arguments.recordings, notes)
    model.save(out)
    written, dips = [out], dip_growth(line_of(model, Changes()), model.leader.speed)
    if not arguments.no_report:
        try:
            with needed_for("the page of plots"):
                from risk_monitor.platoon.output.pages import model_page
            write_atomically(page, model_page(model, dips, following))
            written.append(page)
        except MissingLibraryError as error:
            print(f"warning: {error}", file=sys.stderr)

    if arguments.json:
        print(strict_json(model_data(model, dips), indent=1))
    else:
        show(model_tables(model, dips), model.notes, model_verdict(model, dips))
        print(printable(f"Wrote {' and '.join(map(str, written))}"))
    return 0


def _check_replaceable(path: Path, sign: bytes, kind: str) -> None:
    """A slip in --out must not cost the user a recording."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give --out a file's name, such as model.json")
    if path.exists() and not (
        path.is_file() and (not path.stat().st_size or sign in path.read_bytes())
    ):
        raise InputError(f"{path}: exists and is no {kind}; move it, or change --out")
