"""`--report FILE.html`, for every command that has a result."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from gridnash.errors import InputError


def add_report_option(parser: ArgumentParser) -> None:
    """The flag is checked as it is read, so that no work is done for a report that cannot be written."""
    parser.add_argument("--report", type=_destination, metavar="FILE.html", help="also write a page with plots")


def write_report(args: Namespace, result: Any, subject: Any = None) -> None:
    """Write the report, if one was asked for. `subject` is the game or the case."""
    if args.report:
        from gridnash.studies.report import report

        report(result, args.report, subject)


def _destination(word: str) -> Path:
    from gridnash.studies.report import checked_destination

    try:
        return checked_destination(word)
    except InputError as fault:
        raise ArgumentTypeError(str(fault)) from None
