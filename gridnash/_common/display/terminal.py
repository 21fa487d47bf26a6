"""A view as plain text, cut to what matters."""

from collections.abc import Iterable
from dataclasses import replace

from gridnash._common.display.view import Table, View

_MOST_ROWS = 60


def as_text(view: View, *, whole: bool = False) -> str:
    """The sentences, each table in its brief form, and the footnotes, with an empty line between them.

    If `whole`, every table has all its rows.
    """
    verdict = f"Verdict: {view.verdict} ({view.model})." if view.verdict else ""
    opening = _joined([view.headline, verdict, *view.remarks, *view.warnings, *view.notes])
    shown = [replace(table, brief=None, whole=True) if whole else table for table in view.tables]
    briefs = (table if table.brief is None else table.brief for table in shown if not table.frame.empty)
    tables = [brief if isinstance(brief, str) else _table(brief) for brief in briefs]
    return _joined([opening, *tables, _joined(view.footnotes)], "\n\n")


def _table(table: Table) -> str:
    if table.frame.empty:
        return ""
    shown = table if table.whole else table.cut(_MOST_ROWS)
    columns = shown.columns(missing="-")
    aligned = []
    for column in columns:
        cells = [_on_one_line(cell) for cell in (column.heading, *column.cells)]
        width = max(map(len, cells))
        aligned.append([cell.rjust(width) if column.numeric else cell.ljust(width) for cell in cells])
    rows = ["  ".join(row).rstrip() for row in zip(*aligned, strict=True)]
    rest = f"... and {shown.omission()} (--all shows all)" if shown.left_out else ""
    return _joined(["" if _repeats(table.title, columns[0].heading) else table.title, *rows, rest, table.note])


def _repeats(title: str, heading: str) -> bool:
    """Whether a title, such as "Firms", says no more than the heading of the rows' names."""
    return title.lower() in (heading, f"{heading}s", f"{heading}es")


def _on_one_line(cell: str) -> str:
    return cell if cell.isprintable() else "".join(letter if letter.isprintable() else " " for letter in cell)


def _joined(parts: Iterable[str], between: str = "\n") -> str:
    return between.join(filter(None, parts))
