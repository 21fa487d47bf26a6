"""One self-contained HTML page for any result: no script, and no request to anywhere."""

import os
import warnings
from base64 import b64encode
from collections.abc import Mapping
from html import escape
from io import BytesIO
from os import PathLike
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

import gridnash
from gridnash._common.display import Presentable, Table, View
from gridnash._common.display.html import element, overview, paragraphs, style, tables
from gridnash._common.scratch import scratch_folder
from gridnash.cases.case import Case
from gridnash.cases.schema import FORMATS
from gridnash.errors import InputError, SolverError
from gridnash.models.games.base import Game
from gridnash.models.market.outcome import ranges_over_time
from gridnash.solvers.results.result import Result
from gridnash.studies.market_power import view_of
from gridnash.studies.plots.canvas import require_matplotlib
from gridnash.studies.report.figures import Drawing, figures_of

_MOST_ROWS = 500
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style></head>
<body class="gridnash"><h1>{title}</h1>
{body}
<footer>Made by gridnash {version}.</footer></body></html>
"""


def report(
    result: Any, path: str | PathLike[str], subject: Game | Case | None = None, *, title: str | None = None
) -> Path:
    """Write a result's verdict, plots and tables as one HTML page, which has no script and makes no request.

    Parameters
    ----------
    result : result, or mapping of headings to results
        What any of gridnash's studies returns. A mapping puts several on one page.
    path : str or path
        Ends in .html. A file that is there is replaced, once the new one is whole.
    subject : Game or Case, optional
        The game that was solved, or the case. It adds the plots that need it, and the case's data.
    title : str, optional
        By default, the kind of result and the case's name.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> case = gn.load("two_bus")
    >>> gn.report(gn.clear(case), "page.html", case).name
    'page.html'
    """
    target = checked_destination(path)
    parts = result if isinstance(result, Mapping) else {"": result}
    for part in parts.values() or [result]:
        if not isinstance(part, Presentable):
            raise InputError(f"expected a result of gridnash to report, not {type(part).__name__}")
    if not isinstance(subject, Game | Case | None):
        raise InputError(f"the subject of a report is a game or a case, not {type(subject).__name__}")
    case = subject if isinstance(subject, Case) else getattr(subject, "case", None)
    views = [view_of(part, subject) for part in parts.values()]
    body = [
        _section(str(heading), part, view, subject) for (heading, part), view in zip(parts.items(), views, strict=True)
    ]
    named = case or subject
    page = _PAGE.format(
        title=escape(title or (f"{views[0].title}: {named.name}" if named else views[0].title)),
        style=style() + Path(__file__).with_name("page.css").read_text(encoding="utf-8"),
        body="\n".join([*body, _inputs(case) if case else ""]),
        version=gridnash.__version__,
    )
    with scratch_folder(target.resolve().parent) as scratch:
        (draft := Path(scratch, "page")).write_text(page, encoding="utf-8", errors="replace")
        draft.replace(target.resolve())
    return target


def checked_destination(path: str | PathLike[str]) -> Path:
    """`path`, if a report can be made and written there. It leaves nothing behind."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of an HTML file, not {type(path).__name__}; it follows the result")
    require_matplotlib()
    target = Path(os.path.expanduser(path))
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: a report's name must end in .html")
    try:
        if target.exists():
            target.open("a").close()
        TemporaryFile(dir=target.resolve().parent).close()
    except OSError as fault:
        raise InputError(f"{target}: cannot be written: {fault.strerror}") from None
    return target


def _section(heading: str, result: Presentable, view: View, subject: Game | Case | None) -> str:
    figures = "".join(_figure(caption, draw) for caption, draw in figures_of(result, subject))
    leading = [table for table in view.tables if table.title == "Firms"] if isinstance(result, Result) else []
    return "\n".join(
        [
            element("h2", heading) if heading else "",
            overview(view),
            tables(leading, _MOST_ROWS) if leading else "",
            f'<div class="figures">{figures}</div>',
            tables([table for table in view.tables if table not in leading], _MOST_ROWS),
            paragraphs(view.footnotes),
        ]
    )


def _figure(caption: str, draw: Drawing) -> str:
    """A plot as an SVG image, whose text the reader's browser sets. One that fails does not cost the page."""
    from matplotlib import rc_context

    settings = {"svg.fonttype": "none", "svg.hashsalt": "gridnash", "text.usetex": False, "text.parse_math": True}
    try:
        with rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw().savefig(image := BytesIO(), format="svg", dpi=160, metadata=dict.fromkeys(["Date", "Creator"]))
    except (InputError, SolverError) as fault:
        return paragraphs([f"{caption} Not drawn: {fault}."])
    source = f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
    return f'<figure><img alt="{escape(caption)}" src="{source}">{element("figcaption", caption)}</figure>'


def _inputs(case: Case) -> str:
    """The case's tables without the columns that nothing has been put in, and the range of each series."""
    shown = []
    for kind in FORMATS[case.format_version]:
        frame = getattr(case, kind).replace([np.inf, -np.inf], np.nan).dropna(axis=1, how="all")
        shown.append(Table(kind.replace("_", " ").capitalize(), frame))
    for name, series in case.series.items():
        ranges = ranges_over_time(series, case.periods.hours).rename_axis("name")
        shown.append(Table(f"Series {name}", ranges))
    about = paragraphs([case.description, case.source])
    return f"<details><summary>The case</summary>{about}{tables(shown, _MOST_ROWS)}</details>"
