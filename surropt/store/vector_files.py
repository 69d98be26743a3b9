"""Vector outputs in the journal. Short ones stand in their event, and long ones in files beside it."""

from __future__ import annotations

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
    """A file is named by its content, so equal abscissae are stored once and nothing is ever overwritten."""

    def __init__(self, journal: Path) -> None:
        self._folder = journal.parent / "vectors"
        self._loaded: dict[str, Array] = {}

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

    def _value(self, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        if "cases" in stored:
            return PerCase({case: self._value(entry) for case, entry in stored["cases"].items()})
        return Vector(self._array(stored["values"]), self._array(stored["along"]) if "along" in stored else None)

    def _stored(self, array: Array) -> list[float] | str:
        if len(array) <= _LONGEST_INLINE:
            return list(array.tolist())
        buffer = io.BytesIO()
        np.save(buffer, array.astype("<f8"))
        path = self._folder / _name(buffer.getvalue())
        if not path.exists():
            self._folder.mkdir(exist_ok=True)
            draft = path.with_suffix(".part")
            with draft.open("wb") as file:
                file.write(buffer.getvalue())
                file.flush()
                sync(file.fileno())
            draft.replace(path)
        return path.name

    def _array(self, stored: list[float] | str) -> Array:
        if isinstance(stored, list):
            return np.array(stored, float)
        if stored not in self._loaded:
            content = (self._folder / Path(stored).name).read_bytes()
            if _name(content) != stored:
                raise OSError(f"{stored} is damaged")
            self._loaded[stored] = np.load(io.BytesIO(content))
        return self._loaded[stored]


def _name(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:24]}.npy"
