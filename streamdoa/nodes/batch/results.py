"""The folder of results. A hidden receipt says what each one was made from."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

from streamdoa.errors import InputError, RunError

RECEIPT_VERSION = 1
BOOKS = ".streamdoa"  # the hidden folder for receipts, and for results being written

Receipt = dict[str, Any]  # JSON; "recording" is a path, and the rest decides the result


@dataclass(frozen=True, slots=True)
class Results:
    """A result is whole or absent, and if present it is what its receipt says."""

    folder: Path

    def prepare(self) -> None:
        try:
            self._drafts.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write to {self.folder}: {error.strerror}") from error

    def is_current(self, name: str, receipt: Receipt) -> bool:
        """Whether the result is done. A file in its place that is something else is refused."""
        path = self.folder / name
        if not path.exists():
            return False
        kept, recording = self._read_receipt(name), receipt["recording"]
        # An archive may have moved since, but then the recording is no longer in its old place.
        owner = kept.get("recording")
        if owner is None or (os.path.exists(owner) and not os.path.samefile(owner, recording)):
            what = f"the result of {owner}" if owner else "a file that batch did not write"
            raise InputError(f"{recording} would replace {path}, {what}: choose another --out")
        return kept == _stored(receipt | {"recording": owner}, path)

    @contextmanager
    def writing(self, name: str, receipt: Receipt) -> Iterator[TextIO]:
        """A file that becomes the result `name` if the block ends without an error."""
        if not self._drafts.is_dir():
            raise RunError(f"a worker cannot see {self.folder}: all must share one file system")
        self.discard_drafts(name)
        draft, path = self._drafts / f"{_digest(name)}-{uuid.uuid4()}", self.folder / name
        note = draft.with_suffix(".receipt")
        try:
            with _durable(draft) as file:
                yield file
            with _durable(note) as file:
                json.dump(_stored(receipt, draft), file)
            path.parent.mkdir(parents=True, exist_ok=True)
            # In this order, a kill never leaves a result beside the receipt of another.
            path.unlink(missing_ok=True)
            note.replace(self._receipt_path(name))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
            note.unlink(missing_ok=True)

    def discard_drafts(self, name: str) -> None:
        """Remove what workers that were killed had written of a result."""
        for draft in self._drafts.glob(f"{_digest(name)}-*"):
            draft.unlink(missing_ok=True)

    @property
    def _drafts(self) -> Path:
        return self.folder / BOOKS / "drafts"

    def _receipt_path(self, name: str) -> Path:
        return self.folder / BOOKS / _digest(name)

    def _read_receipt(self, name: str) -> Receipt:
        try:
            return dict(json.loads(self._receipt_path(name).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}


def _stored(receipt: Receipt, result: Path) -> Receipt:
    """As it reads back from JSON. The size shows a result that was cut short in copying."""
    whole = {"v": RECEIPT_VERSION, **receipt, "result_bytes": result.stat().st_size}
    return dict(json.loads(json.dumps(whole)))


def _digest(name: str) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:32]


@contextmanager
def _durable(path: Path) -> Iterator[TextIO]:
    """Synced before it is renamed, or a power cut could leave the new name on an empty file."""
    with path.open("x", encoding="utf-8") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())
