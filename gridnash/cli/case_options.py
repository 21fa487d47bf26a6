"""The arguments of every command that takes a case."""

from argparse import Action, ArgumentParser, Namespace
from collections.abc import Collection
from typing import Any

import gridnash
from gridnash.cases.case import Case
from gridnash.cases.load import load
from gridnash.cases.periods import select_periods
from gridnash.errors import InputError

_MARKET_OPTIONS = ("elasticity", "reference_price", "owners", "strategic", "strategic_firms")
_SETTINGS = ("carbon_price", "price_cap", "price_floor")


class _Assignments(Action):
    """Collects NAME=NUMBER words. A last word without `=` is the case, as in `clear --limit T=55 two_bus`."""

    def __call__(self, parser: Any, namespace: Namespace, values: Any, option_string: str | None = None) -> None:
        if hasattr(namespace, "paths"):
            count = max((place for place, word in enumerate(values) if "=" in word), default=0) + 1
            values, namespace.paths = values[:count], [*namespace.paths, *values[count:]]
        elif len(values) > 1 and "=" not in values[-1] and namespace.case is None:
            namespace.trailing_case = values.pop()
        setattr(namespace, self.dest, [*getattr(namespace, self.dest), *values])


def add_case_options(parser: ArgumentParser, own: Collection[str] = ()) -> None:
    """The CASE and the flags that change it, but for those to which the command gives its `own` meaning."""
    parser.add_argument("case", metavar="CASE", nargs="?", help="a bundled name or a path")
    _add_changes(parser, own)


def add_case_and_destination(parser: ArgumentParser, purpose: str) -> None:
    """As `add_case_options`, with a FOLDER after the CASE. Both go to `args.paths`, wherever they stand among flags."""
    for metavar, meaning in (("CASE", "a bundled name or a path"), ("FOLDER", purpose)):
        parser.add_argument("paths", action="append", default=[], metavar=metavar, help=meaning).required = False
    _add_changes(parser)


def _add_changes(parser: ArgumentParser, own: Collection[str] = ()) -> None:
    parser.set_defaults(case=None, trailing_case=None)
    group = parser.add_argument_group("turning a grid into a market")
    group.add_argument("--snapshot", metavar="LABEL", help="read one period or PyPSA snapshot as a one-period case")
    group.add_argument("--encoding", metavar="NAME", help="of text files that are not Unicode, such as cp1251 or gbk")
    group.add_argument("--elasticity", type=float, metavar="E", help="make fixed loads elastic, such as 0.3")
    group.add_argument(
        "--reference-price", type=float, metavar="P", help="at which the loads are bought (default: competitive prices)"
    )
    group.add_argument(
        "--owners", metavar="CSV", help="a table of units and stores: name, firm and optionally strategic"
    )
    group.add_argument("--strategic", type=int, metavar="N", help="only the N largest units are strategic")
    group.add_argument("--strategic-firms", type=int, metavar="N", help="only the N largest firms are strategic")
    group.add_argument(
        "--cover", type=float, metavar="SHARE", help="of each strategic unit's competitive output that is sold forward"
    )
    group = parser.add_argument_group("changes to the case")
    for name, kind, metavar, purpose in (
        ("periods", str, "FIRST:LAST", "keep this range, by names, days or positions from 1; an end may be left out"),
        ("carbon_price", float, "X", "the price of a tonne emitted"),
        ("price_cap", float, "X", "the price at which fixed load is shed"),
        ("price_floor", float, "X", "the price at which fixed output is spilled"),
    ):
        parser.set_defaults(**{f"case_{name}": None})
        if (flag := f"--{name.replace('_', '-')}") not in own:
            group.add_argument(flag, type=kind, dest=f"case_{name}", metavar=metavar, help=purpose)
    add_assignments(group, "--limit", "LINE=MW", "set a line's, link's or flowgate's limit; inf lifts a line's")
    group.add_argument("--no-network", action="store_true", help="ignore the network: one price for all")
    group.add_argument("--demand-scale", type=float, metavar="X", help="multiply the MW demanded at every price")


def case_named(args: Namespace) -> str | None:
    return args.case or args.trailing_case


def case_from(args: Namespace, default: str | None = None) -> Case:
    """Load the case, or else the `default` one, and make the changes asked for."""
    if not (name := case_named(args) or default):
        raise InputError("name a CASE: a path, or one of those that `gridnash cases` lists")
    case = load(name, snapshot=args.snapshot, encoding=args.encoding)
    if args.case_periods is not None:
        case = select_periods(case, args.case_periods)
    if settings := {key: value for key in _SETTINGS if (value := getattr(args, f"case_{key}")) is not None}:
        case = case.replace(**settings)
    # The market is made next, so that the changes below move along its demand curves and do not recalibrate them.
    if market := {key: value for key in _MARKET_OPTIONS if (value := getattr(args, key)) is not None}:
        case = gridnash.make_market(case, **market, encoding=args.encoding)
    if args.limit:
        case = case.with_limits(assignments("--limit", args.limit))
    if args.demand_scale is not None:
        case = case.with_demand_scale(args.demand_scale)
    if args.no_network:
        case = case.without_network()
    # The cover comes last, as it is a share of the output in the market that is played.
    return case if args.cover is None else gridnash.make_market(case, cover=args.cover)


def add_assignments(parser: Any, flag: str, metavar: str, purpose: str) -> None:
    """A flag that takes one or more NAME=NUMBER, and may be repeated."""
    parser.add_argument(flag, action=_Assignments, nargs="+", default=[], metavar=metavar, help=purpose)


def assignments(flag: str, words: list[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for word in words:
        name, _, number = word.rpartition("=")
        if name.strip() in values:
            raise InputError(f"{flag} gives {name} twice")
        try:
            values[name.strip()] = float(number if name else "")
        except ValueError:
            raise InputError(f"{flag} takes NAME=NUMBER, not '{word}'") from None
    return values
