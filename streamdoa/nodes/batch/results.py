"""The folder of results. A hidden receipt says what each one was made from."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TextIO

from streamdoa.errors import InputError, RunError
from streamdoa.messages import Event

RECEIPT_VERSION = 2
SINCE_VERSION_1 = ("codes", "others")  # what the first receipts did not record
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

    def is_current(self, name: str, receipt: Receipt, others: Sequence[Path] = ()) -> bool:
        """Whether the result is done. A file in its place that is something else is refused.

        Its own earlier result may have been filed under any of the recording's `others` files.
        """
        path = self.folder / name
        if not path.exists():
            return False
        kept, recording = self._read_receipt(name), receipt["recording"]
        # An archive may have moved since, but then the recording is no longer in its old place.
        owner = kept.get("recording")
        if owner is None or (
            os.path.exists(owner)
            and not any(os.path.samefile(owner, p) for p in [recording, *others])
        ):
            what = f"the result of {owner}" if owner else "a file that batch did not write"
            raise InputError(f"{recording} would replace {path}, {what}: choose another --out")
        due = _stored(receipt | {"recording": owner}, path)
        if kept.get("v") == 1:
            due = {key: due[key] for key in due if key not in SINCE_VERSION_1} | {"v": 1}
        return kept == due

    def made_from(self, name: str, recording: Path) -> bool:
        """Whether there is a result `name`, of a file that has the name of `recording`."""
        owner = self._read_receipt(name).get("recording", "")
        return Path(owner).name == recording.name and (self.folder / name).exists()

    def has_events(self, name: str) -> bool:
        return self._events_path(name).exists()

    def events(self, name: str) -> list[Event]:
        """Those in a result, with all that its format may have left out."""
        try:
            return [Event(**fields) for fields in json.loads(self._events_path(name).read_bytes())]
        except (OSError, ValueError, TypeError) as error:
            remedy = f"delete {self.folder / name} and run this again"
            raise RunError(f"cannot read the events of a result: {remedy}") from error

    @contextmanager
    def writing(
        self, name: str, receipt: Receipt, events: Sequence[Event] | None = None
    ) -> Iterator[TextIO]:
        """A file that becomes the result `name` if the block ends without an error.

        What `events` holds by then is kept beside the receipt.
        """
        if not self._drafts.is_dir():
            raise RunError(f"a worker cannot see {self.folder}: all must share one file system")
        self.discard_drafts(name)
        draft, path = self._drafts / f"{_digest(name)}-{uuid.uuid4()}", self.folder / name
        note, listing = draft.with_suffix(".receipt"), draft.with_suffix(".events")
        try:
            with _durable(draft) as file:
                yield file
            with _durable(note) as file:
                json.dump(_stored(receipt, draft), file)
            path.parent.mkdir(parents=True, exist_ok=True)
            # In this order, a kill never leaves a result beside the receipt of another.
            path.unlink(missing_ok=True)
            if events is not None:
                with _durable(listing) as file:
                    json.dump([asdict(event) for event in events], file)
                listing.replace(self._events_path(name))
            note.replace(self._receipt_path(name))
            draft.replace(path)
        finally:
            for leftover in (draft, note, listing):
                leftover.unlink(missing_ok=True)

    def discard_drafts(self, name: str) -> None:
        """Remove what workers that were killed had written of a result."""
        for draft in self._drafts.glob(f"{_digest(name)}-*"):
            with suppress(PermissionError):  # Windows, while a dying worker still has it open
                draft.unlink(missing_ok=True)

    @property
    def _drafts(self) -> Path:
        return self.folder / BOOKS / "drafts"

    def _receipt_path(self, name: str) -> Path:
        return self.folder / BOOKS / _digest(name)

    def _events_path(self, name: str) -> Path:
        return self._receipt_path(name).with_suffix(".events")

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
