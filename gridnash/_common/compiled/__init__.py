"""Compile functions with Numba, quickly, and keep their machine code for exactly as long as it is right.

Choose the narrowest decorator that fits, since what a function does not need costs time to compile and to run:

                            makes new arrays    makes none
    Python calls it         `kernel`            `routine`
    only kernels call it    `allocating`        `subroutine`, or `vectorized` if its sums may be taken in any order

Those of the second row get no machine code of their own, but become part of each kernel that calls them. Python can
still call one, for a test say, and then interprets it. In all of them, dividing by zero gives inf or NaN as in NumPy.

`patches` makes Numba compile faster, and `disk_cache` stores the result. Both rely on Numba's internals. Where those
may differ, every decorator is plain `njit`: the results are the same, but each run compiles afresh.
"""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba

TESTED_NUMBA = ("0.68",)  # each with its bug-fix releases; pyproject.toml allows the same
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": False}
_PATCHED_OPTIONS = ("_nrt", "no_cpython_wrapper")


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function on first use, cached on disk and without the GIL: `@kernel`, or `@kernel(inline="always")`.

    `options` are those of `numba.njit`.
    """
    if function is None:
        return partial(kernel, **options)
    if numba.config.DISABLE_JIT:
        return function
    return _dispatcher_maker()(function, _OPTIONS | options)


routine = kernel(_nrt=False)
allocating = kernel(no_cpython_wrapper=True)
subroutine = allocating(_nrt=False)
vectorized = subroutine(fastmath={"reassoc", "contract"})


@cache  # so it warns once
def _dispatcher_maker() -> Callable[[Callable[..., Any], dict[str, Any]], Any]:
    if ".".join(numba.__version__.split(".")[:2]) in TESTED_NUMBA:
        try:
            from gridnash._common.compiled.patches import dispatcher

            return dispatcher
        except (ImportError, AttributeError) as fault:
            cause = f"lacks what gridnash expects ({fault})"
    else:
        cause = "has not been tested with gridnash"
    warnings.warn(
        f"Numba {numba.__version__} {cause}, so every run compiles the solver again, which is slow; "
        f"install Numba {TESTED_NUMBA[-1]}",
        stacklevel=1,
    )
    return _plain_dispatcher


def _plain_dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Nothing is stored, since Numba's own cache would go on using a kernel after one that it calls has changed."""
    return numba.njit(function, **{name: value for name, value in options.items() if name not in _PATCHED_OPTIONS})
