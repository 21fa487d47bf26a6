"""Every public function, class and method has a NumPy-style docstring, and the examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import gridnash as gn


def public_objects():
    """Everything that the reference shows, by name. An override takes its parent's docstring.

    A method that lists neither parameters nor what it returns is one that the package calls, and users do not.
    """
    found = {name: getattr(gn, name) for name in gn.__all__ if name != "plots"}
    found |= {f"plots.{name}": getattr(gn.plots, name) for name in gn.plots.__all__}
    classes = [thing for thing in found.values() if inspect.isclass(thing)]
    for kind in classes:
        for name, member in vars(kind).items():
            method = getattr(member, "__func__", member)
            overrides = any(hasattr(parent, name) for parent in kind.__mro__[1:] if parent in classes)
            if (
                inspect.isfunction(method)
                and not name.startswith("_")
                and not overrides
                and "---" in (method.__doc__ or "---")
            ):
                found[f"{kind.__name__}.{name}"] = method
    return found


PUBLIC = public_objects()


def sections(thing):
    """The docstring's sections, by heading."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    return {"Summary": parts[0]} | dict(zip(parts[1::2], parts[2::2], strict=True))


def names_in(section):
    """The names of a section's entries, such as `low, high : float`."""
    entries = re.findall(r"^(\S[^:\n]*)", section, re.MULTILINE)
    return {name.strip(" *\\") for entry in entries for name in entry.split(",")}


def parameters_of(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return set()
    # A `__new__` that only chooses the class has no parameters of its own.
    function = thing.__init__ if inspect.isclass(thing) and inspect.isfunction(thing.__init__) else thing
    return {name for name in inspect.signature(function).parameters if name[0] != "_"} - {"self", "cls"}


def gaps(name, thing):
    found, parameters = sections(thing), parameters_of(thing)
    if not found["Summary"].strip():
        yield "a summary"
    listed = names_in(found.get("Parameters", "")) | names_in(found.get("Attributes", ""))
    yield from sorted(parameters - listed)
    if inspect.isfunction(thing):
        returns = inspect.signature(thing).return_annotation not in (None, "None")
        if returns and not found.keys() & {"Returns", "Yields"}:
            yield "Returns"
    is_method = "." in thing.__qualname__  # its class has the example
    if ">>>" not in found.get("Examples", "") and not is_method:
        yield "Examples"
    if inspect.isclass(thing):
        for field, member in vars(thing).items():
            is_public_property = isinstance(member, property | cached_property) and not field.startswith("_")
            if is_public_property and not member.__doc__ and field not in listed:
                yield f"a docstring for {name}.{field}"


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    assert list(gaps(name, PUBLIC[name])) == []


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_the_example_runs(name, example_folder):
    example = doctest.DocTestParser().get_doctest(inspect.cleandoc(PUBLIC[name].__doc__), {"gn": gn}, name, name, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
