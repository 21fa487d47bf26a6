"""A view as HTML, for notebooks and reports. Whatever a user wrote is escaped here."""

from collections.abc import Iterable
from functools import cache
from html import escape
from pathlib import Path

from gridnash._common.display.view import Column, Table, View
from gridnash._common.number_text import words

_NOTEBOOK_ROWS = 20
_ROWS_IN_VIEW = 18  # a longer table scrolls
_MISSING = "–"


@cache
def style() -> str:
    """The CSS of everything within an element of class `gridnash`."""
    return Path(__file__).with_name("style.css").read_text(encoding="utf-8")


def for_notebook(view: View) -> str:
    # The last two classes keep MathJax from reading what lies between two dollar signs as a formula.
    return (
        f'<div class="gridnash tex2jax_ignore mathjax_ignore"><style>{style()}</style>'
        f"{overview(view)}{tables(view.tables, _NOTEBOOK_ROWS)}{paragraphs(view.footnotes)}</div>"
    )


def overview(view: View) -> str:
    """The verdict, the sentences and the single figures."""
    badge = element("span", view.verdict, f"verdict {view.verdict}") if view.verdict else ""
    figures = "".join(
        f"<div>{element('dt', heading)}{element('dd', words(value, _MISSING))}</div>"
        for heading, value in view.figures.items()
        if value is not None
    )
    sentences = paragraphs(view.remarks, "remark") + paragraphs(view.warnings, "warning") + paragraphs(view.notes)
    return f'<p class="lead">{badge}{element("span", view.headline)}</p>{sentences}<dl>{figures}</dl>'


def tables(offered: Iterable[Table], most_rows: int) -> str:
    """Every table that has something in it. A long one is cut short, and says so."""
    sections = (_section(table.cut(most_rows)) for table in offered if not table.frame.empty)
    return f'<div class="tables">{"".join(sections)}</div>'


def paragraphs(texts: Iterable[str], kind: str = "note") -> str:
    return "".join(element("p", text, kind) for text in texts if text)


def element(tag: str, text: object, classes: str = "") -> str:
    """An element that holds nothing but `text`."""
    attributes = f' class="{escape(classes)}"' if classes else ""
    return f"<{tag}{attributes}>{escape(str(text))}</{tag}>"


def _section(table: Table) -> str:
    head, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*map(_cells, table.columns(_MISSING)), strict=True))
    count = len(rows) + table.left_out
    body = "\n".join(rows)
    title = f"{table.title} ({count:,} rows)" if count > _ROWS_IN_VIEW else table.title
    notes = paragraphs([f"… and {table.omission()}." if table.left_out else "", table.note])
    return (
        f'<section>{element("h3", title)}<div class="scroll"><table><thead>{head}</thead>\n'
        f"<tbody>{body}</tbody></table></div>{notes}</section>"
    )


def _cells(column: Column) -> list[str]:
    align = "number" if column.numeric else ""
    top = element("th", column.heading, align).replace("_", "_<wbr>")  # a long heading may wrap
    return [top, *(element("th" if column.names_rows else "td", cell, align) for cell in column.cells)]
