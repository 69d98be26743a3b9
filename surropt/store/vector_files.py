"""Vector outputs in the journal. Short ones stand in their event, and long ones in files beside it."""

from __future__ import annotations

import contextlib
import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from surropt.core.arrays import Array
from surropt.core.formulas.vectors import PerCase, Vector
from surropt.core.system.atomic import sync

_LONGEST_INLINE = 50  # elements: about a kilobyte of text


class VectorFiles:
    """A file is named by its content, so equal abscissae are stored once and only a damaged file is overwritten.

    `damaged` names the files that `restore` could not read, and `mended` those that `mend` has written again.
    """

    def __init__(self, journal: Path) -> None:
        self._folder = journal.parent / "vectors"
        self._loaded: dict[str, Array] = {}
        self._named: set[str] = set()
        self.damaged: set[str] = set()
        self.mended: set[str] = set()

    def as_json(self, vector: Any) -> dict[str, Any]:
        """For `json.dumps(default=...)`. Any file is durable before the event that names it is written."""
        if isinstance(vector, PerCase):
            return {"cases": dict(vector.entries)}
        if not isinstance(vector, Vector):
            raise TypeError(f"a {type(vector).__name__} cannot be journalled")
        parts = {"values": vector.data} if vector.along is None else {"values": vector.data, "along": vector.along}
        return {key: self._stored(np.asarray(array, float)) for key, array in parts.items()}

    def restore(self, event: Any) -> None:
        """Turns an event's stored vectors back into values, in place. One whose file is lost counts as unread."""
        result = event.get("result", event)
        outputs = result.get("outputs")
        if not isinstance(outputs, dict) or dict not in map(type, outputs.values()):
            return
        for name, stored in list(outputs.items()):
            try:
                outputs[name] = self._value(stored)
            except OSError:
                del outputs[name]
                result["unread"] = [*result.get("unread", ()), name]

    def mend(self, value: Any) -> None:
        """Writes again any damaged file that held a part of this output."""
        if isinstance(value, Vector):
            for array in (value.data, value.along):
                if array is not None and len(array) > _LONGEST_INLINE:
                    self._mend_file(_content(array))

    def _mend_file(self, content: bytes) -> None:
        if (name := _name(content)) in self._named and self._write(name, content):
            self.mended.add(name)

    def _value(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        if "cases" in stored:
            return PerCase({case: self._value(entry) for case, entry in stored["cases"].items()})
        self._named.update(part for part in stored.values() if isinstance(part, str))
        return Vector(self._array(stored["values"]), self._array(stored["along"]) if "along" in stored else None)

    def _stored(self, array: Array) -> list[float] | str:
        if len(array) <= _LONGEST_INLINE:
            return list(array.tolist())
        content = _content(array)
        self._write(name := _name(content), content)
        return name

    def _write(self, name: str, content: bytes) -> bool:
        """Says whether the file had to be written."""
        if self._read(name) == content:
            return False
        self._folder.mkdir(exist_ok=True)
        draft = (self._folder / name).with_suffix(".part")
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            sync(file.fileno())
        draft.replace(self._folder / name)
        return True

    def _array(self, stored: list[float] | str) -> Array:
        if isinstance(stored, list):
            return np.array(stored, float)
        if stored not in self._loaded:
            content = self._read(stored)
            if _name(content) != stored:
                self.damaged.add(stored)
                raise OSError(f"{stored} is damaged")
            self._loaded[stored] = np.load(io.BytesIO(content))
        return self._loaded[stored]

    def _read(self, name: str) -> bytes:
        with contextlib.suppress(OSError):
            return (self._folder / Path(name).name).read_bytes()
        return b""


def _content(array: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.asarray(array, "<f8"))
    return buffer.getvalue()


def _name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.npy"
