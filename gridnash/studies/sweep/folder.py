"""A sweep's folder. A run is done once its row is in the journal, which it enters only after its result is stored."""

import json
import warnings
from pathlib import Path
from typing import Any

from gridnash._common.versions import package_versions
from gridnash.errors import InputError, listing
from gridnash.studies.stored_results import heading, read_document, replacing
from gridnash.studies.sweep.axes import MOST_RUNS, label_of
from gridnash.studies.sweep.rows import Journal, Spreadsheet
from gridnash.studies.sweep.study import Study
from gridnash.studies.sweep.worker import Finished

MANIFEST = "sweep.json"
JOURNAL = "rows.jsonl"
TABLE = "results.csv"
RESULTS = "runs"
_PASSING_FAULTS = ("OSError:", "MemoryError:")  # the machine's and not the run's, such as a full disk
_MANIFEST_TYPES = {"command": str, "varied": list, "runs": int, "inputs_hash": str, "inputs": dict, "versions": dict}


def result_path(folder: Path, run: int) -> Path:
    """Where a run's full result is stored."""
    return folder / RESULTS / f"{run:06d}.json"


def read_manifest(folder: Path) -> dict[str, Any]:
    """What the folder says of its study."""
    if not (path := folder / MANIFEST).is_file():
        raise InputError(f"{folder}: this is no sweep's folder, as it has no {MANIFEST}")
    manifest = read_document(path, "sweep")
    sound = all(isinstance(manifest.get(key), kind) for key, kind in _MANIFEST_TYPES.items())
    if not sound or not 0 < manifest["runs"] <= MOST_RUNS:
        raise InputError(f"{path}: the file is damaged")
    return manifest


class Ledger:
    """The writing side of a folder, for the one process that holds its lock."""

    def __init__(self, folder: Path, study: Study, *, restart: bool, retry_failed: bool) -> None:
        self._folder = folder
        manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
        if manifest and not restart:
            _require_same(folder, manifest, study)
        else:
            (_discard if manifest else _require_vacant)(folder)
            _write_manifest(folder, study)
        (folder / RESULTS).mkdir(exist_ok=True)
        for pattern in (f".{MANIFEST}.*.draft", f".{TABLE}.*.draft", f"{RESULTS}/.*.draft"):
            for draft in folder.glob(pattern):  # left by a sweep that was killed
                draft.unlink()
        self._journal = Journal(folder / JOURNAL, len(study))
        for row in self._journal:
            if "error" in row:
                again = retry_failed or row["error"].startswith(_PASSING_FAULTS)
            else:
                again = not result_path(folder, row["run"]).is_file()
            if again:
                self._journal.forget(row["run"])
        self.missing = self._journal.missing()
        self.table = Spreadsheet(folder / TABLE, self._journal, list(study.axes))
        if manifest and not restart and len(self.missing):
            _warn_of_upgrades(manifest["versions"])

    def add(self, finished: Finished) -> None:
        """Store a run."""
        if finished.text is not None:
            with replacing(result_path(self._folder, finished.row["run"])) as file:
                file.write(finished.text)
        self._journal.add(finished.row)
        self.table.add(finished.row)


def _write_manifest(folder: Path, study: Study) -> None:
    fixed = {key: str(label_of(value)) for key, value in study.fixed.items()}
    about = {"description": study.description, "command": study.command, "fixed": fixed, "varied": list(study.axes)}
    inputs = {"runs": len(study), "inputs_hash": study.inputs_hash, "inputs": study.inputs}
    with replacing(folder / MANIFEST) as file:
        file.write(json.dumps(heading("sweep") | about | inputs, indent=2) + "\n")


def _require_same(folder: Path, manifest: dict[str, Any], study: Study) -> None:
    if not study.is_hashed_as(manifest["inputs_hash"]):
        old, new = manifest["inputs"], study.inputs
        changes = listing(name for name in new | old if old.get(name) != new.get(name)) or "its hash"
        raise InputError(
            f"{folder} holds the rows of another study, which differs in {changes}. "
            "Choose another folder, or discard those rows with --restart"
        )


def _require_vacant(folder: Path) -> None:
    for name in (TABLE, JOURNAL, RESULTS):
        if (folder / name).exists():
            raise InputError(f"{folder} has a '{name}' but no {MANIFEST}, so it is left alone; choose another folder")


def _discard(folder: Path) -> None:
    """The rows go before the manifest is replaced, so a crash cannot leave them under another study's name."""
    for path in (folder / TABLE, folder / JOURNAL, *(folder / RESULTS).glob(f"{'[0-9]' * 6}.json")):
        path.unlink(missing_ok=True)


def _warn_of_upgrades(then: dict[str, Any]) -> None:
    if changed := [f"{name} {then.get(name)}" for name, now in package_versions().items() if then.get(name) != now]:
        warnings.warn(f"this sweep began with {listing(changed)}, and goes on with other versions", stacklevel=2)
