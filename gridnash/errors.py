"""The two ways in which gridnash declines to answer, and the wording they share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A case, option or strategy is wrong. The message says where and why; commands exit with status 2.

    Examples
    --------
    >>> gn.load("two_bus").with_limits({"X": 55})
    Traceback (most recent call last):
    gridnash.errors.InputError: ...unknown ... 'X'...
    """


class NoDispatch(InputError):
    """No dispatch keeps to the market's limits at some offers. That is bad input only if the user chose them."""


class SolverError(RuntimeError):
    """The input is sound but a computation failed; commands exit with status 1.

    A best-response solver of your own may raise it. The certificate then leaves that firm without a bound, and goes on.

    Examples
    --------
    >>> def failing(game, firm, profile, seconds):
    ...     raise gn.SolverError("no licence")
    >>> gn.verify(gn.Cournot(gn.load("two_bus")), {"G1": 148.148, "G2": 148.148}, solver=failing).verdict
    'unproven'
    """


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Ctrl-C, pressed while a kernel runs, may surface as the cause of a SystemError. Raise it as itself."""
    try:
        yield
    except SystemError as fault:
        cause: BaseException | None = fault
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, with the nearest spelling or else the choices."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.7):
        return f"unknown {kind} '{name}'; did you mean '{folded[close[0]]}'?"
    return f"unknown {kind} '{name}'; " + (f"choose from {listing(choices)}" if choices else "there are none")


def listing(items: Iterable[str], most: int = 10) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
