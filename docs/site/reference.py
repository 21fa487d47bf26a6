"""A Griffe extension that makes the generated reference say what `help` says, of what is for users."""

import inspect
from itertools import groupby

import griffe


class AsInHelp(griffe.Extension):
    """Show each default's value, and keep together the parameters that a docstring describes together."""

    def on_package(self, *, pkg, **_):
        griffe.DataclassesExtension().on_package(pkg=pkg)  # gives each dataclass its parameters
        for thing in _with_parameters(pkg):
            _evaluate_defaults(thing)
            for section in thing.docstring.parsed:
                if section.kind.value in ("parameters", "attributes"):
                    section.value = list(_regrouped(section.value))


class ForUsers(griffe.Extension):
    """Leave out the hooks that only the package calls."""

    def on_class(self, *, cls, **_):
        for name in [name for name, member in cls.members.items() if not member.is_alias and _is_hook(member)]:
            cls.del_member(name)


def _is_hook(member):
    """A method for users has NumPy sections, and a game's attributes for users are listed in its class's docstring."""
    if member.name.startswith("_"):
        return False
    if member.is_function:
        return not (member.docstring and "\n---" in member.docstring.value)
    return "property" in member.labels and member.path.startswith("gridnash.models.games.")


def _with_parameters(parent):
    """The functions and classes whose docstrings list parameters or attributes."""
    for member in parent.members.values():
        if member.is_alias:
            continue
        text = member.docstring.value if member.docstring and not member.is_module else ""
        if "Parameters\n---" in text or "Attributes\n---" in text:
            yield member
        yield from _with_parameters(member)


def _evaluate_defaults(thing):
    """Put 1e-06 in place of a private name such as DEFAULT_TOLERANCE."""
    actual = griffe.dynamic_import(thing.path)
    signature = inspect.signature(actual.__init__ if thing.is_class else actual)
    for parameter in thing.parameters:
        given = signature.parameters.get(parameter.name)
        if given and isinstance(given.default, int | float | str | tuple):
            parameter.default = repr(given.default)


def _regrouped(entries):
    """Griffe repeats `low, high : float` for each name, with the first's default. The signature shows those."""
    for _, group in groupby(entries, key=lambda entry: entry.description):
        first, *others = group
        first.name, first.value = ", ".join(entry.name for entry in (first, *others)), None
        yield first
