"""What all plots share: the optional import, colours and marks, and labels in which names stay text."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from gridnash.cases.case import Case
from gridnash.cases.periods import require_one_period
from gridnash.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:
    Axes = Figure = Any

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PINK, SKY = COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9")
INK = "#222222"
GREY = "#8a8a8a"
MOST_NAMED = 12  # series in a legend
_DASHES = ("-", "--", "-.", ":")
_LONGEST_NAME = 32
_MARKS: dict[str, dict[str, Any]] = {
    "nash": {"label": "Nash equilibrium", "marker": "o", "color": GREEN},
    "mixed-nash": {"label": "Mixed equilibrium", "marker": "D", "color": GREEN, "markerfacecolor": "white"},
    "local-trap": {"label": "Local trap", "marker": "X", "color": RED, "markeredgewidth": 0},
    "not-equilibrium": {"label": "Not an equilibrium", "marker": "x", "color": INK},
    "unproven": {"label": "Unproven", "marker": "s", "color": GREY, "markerfacecolor": "white"},
}


def require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError("plots and reports need Matplotlib: install gridnash's `plot` extra, or `matplotlib` itself")


def require(result: Any, field: str, source: str) -> None:
    """Check that `result` is of the kind that a plot shows, which is known by one of its fields."""
    if not hasattr(result, field):
        raise InputError(f"expected the result of {source}, not {type(result).__name__}")


def refuse_periods(plot: str, *subjects: Any) -> None:
    """A plot of one period takes no game, case or result over several."""
    for subject in subjects:
        if isinstance(case := getattr(subject, "case", subject), Case):
            require_one_period(case, f"plots.{plot}")
        elif (by_period := getattr(subject, "by_period", None)) is not None:
            raise InputError(f"plots.{plot} cannot take periods, and this result has {len(by_period.index):,}")


def canvas(ax: Axes | None, height: float = 3.8) -> Axes:
    """The caller's axes, or those of a new figure."""
    require_matplotlib()
    if ax is None:
        from gridnash.studies.plots.figure import NotebookFigure

        ax = NotebookFigure(figsize=(6.4, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def finish(ax: Axes, x: str, y: str, *, beside: bool = False, stacked: bool = False) -> Figure:
    """Label the axes, and put the legend above them or `beside` them, where it hides nothing.

    The legend of `stacked` areas runs from the top one down.
    """
    ax.set(xlabel=literal(x), ylabel=literal(y))
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        place = _legend_place(ax, labels, beside)
        ax.legend(entries.values(), entries, frameon=False, fontsize="small", reverse=stacked, **place)
    figure: Any = ax.figure
    return figure.figure  # that of a subfigure is the whole


def _legend_place(ax: Axes, labels: list[str], beside: bool) -> dict[str, Any]:
    room = 15 * ax.bbox.width / ax.figure.dpi  # in characters
    columns = max(int(room // (max(map(len, labels)) + 5)), 1)
    if sum(len(label) + 5 for label in set(labels)) <= room:
        columns = len(labels)
    if beside or len(set(labels)) > 3 * columns:
        return {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    tight = {"borderaxespad": 0.2, "columnspacing": 1.2, "handletextpad": 0.5, "handlelength": 1.6}
    return {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns, **tight}


def literal(text: object) -> str:
    """Text that Matplotlib shows as it is: `$x$` is no formula, and `_a` is not dropped from a legend."""
    shown = "".join(c if c.isprintable() or c == "\n" else "\ufffd" for c in str(text)).replace("$", r"\$")
    return f"\u200b{shown}" if shown.startswith("_") else shown


def short(name: object) -> str:
    """A name on one line, and not so long as to crowd out the plot."""
    text = " ".join(str(name).split())
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"


def series(number: int, name: object, count: int, *, overlapping: bool = False) -> dict[str, Any]:
    """The colour, dashes and label of one of `count` lines. Those that may be `overlapping` all differ in dashes."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": _DASHES[(number if overlapping else number // len(COLOURS)) % len(_DASHES)],
        "label": literal(short(name)) if count <= MOST_NAMED else None,
    }


def mark(verdict: str, **changes: Any) -> dict[str, Any]:
    """How a point with this verdict is drawn. One without a verdict is a plain dot."""
    plain = {"linestyle": "none", "marker": "o", "markersize": 8, "zorder": 4, "clip_on": False}
    return plain | _MARKS.get(verdict, {}) | changes


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words
