"""One run, wherever it is computed. A worker never touches the folder."""

import io
import pickle
import warnings
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from gridnash._common.clock import real_time
from gridnash.errors import InputError, SolverError
from gridnash.studies.json_codec import decode, encode
from gridnash.studies.stored_results import result_text
from gridnash.studies.sweep.changes import changed
from gridnash.studies.sweep.commands import case_settings, compute, subject_of
from gridnash.studies.sweep.measures import figures
from gridnash.studies.sweep.study import Study


class Finished(NamedTuple):
    """A run's row, and its result as it is stored; None if the run failed."""

    row: dict[str, Any]
    text: str | None


def execute(study: Study, number: int) -> Finished:
    """Compute a run. Whatever goes wrong becomes its row."""
    run = study.run(number)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            started = real_time()
            case = study.case(run.settings)
            changes = case_settings(study.command, run.settings)
            subject = subject_of(study.command, case and changed(case, changes), run.settings)
            result = compute(study.command, subject, run.settings)
            seconds = real_time() - started
            about = {"inputs_hash": study.inputs_hash, "run": number}
            text = result_text(result, **about)
            found = figures(result, subject)
        except (InputError, SolverError) as fault:
            return failure(study, number, str(fault))
        except Exception as fault:
            return failure(study, number, f"{type(fault).__name__}: {fault}")
    notes = " ".join(dict.fromkeys([*result.notes, *(str(warning.message) for warning in caught)]))
    return Finished(
        {"run": number, **run.cells, "verdict": None, **found, "seconds": seconds, "notes": notes or None}, text
    )


def failure(study: Study, number: int, cause: str) -> Finished:
    """The row of a run that gave no result."""
    return Finished({"run": number, **study.run(number).cells, "verdict": "failed", "error": cause or "unknown"}, None)


class _PortablePickler(pickle.Pickler):
    """Writes tables as plain data, since one version of pandas may not read the pickles of another."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
            with suppress(InputError):  # a user's own column may be of a kind that has no plain form
                return decode, (encode(value),)
        return NotImplemented


def pickled_job(study: Study) -> bytes:
    """The function that computes a run from its number, as it is sent to the workers."""
    _PortablePickler(stream := io.BytesIO()).dump(partial(execute, study))
    return stream.getvalue()
