"""How a method declares its options: once, for validation, `plugins`, `schema` and the docs."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, WithJsonSchema

from surropt.core.numbers import parse_duration


class Method(BaseModel):
    """Base of a stage's method. Its fields are its options, and its docstring's first line describes it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def study_folder(info: ValidationInfo) -> Path:
    """The folder of the study file being validated; the current one outside a study."""
    return Path((info.context or {}).get("folder", Path.cwd()))


def _existing_path(path: Path, info: ValidationInfo) -> Path:
    folder = study_folder(info)
    if not (found := folder / path.expanduser()).exists():
        raise ValueError(f"'{path}' does not exist (paths are relative to {folder})")
    return found


def listed(value: Any) -> Any:
    """For `BeforeValidator`: lets a list of one be written without brackets."""
    return value if isinstance(value, list | tuple) else [value]


Duration = Annotated[float, BeforeValidator(parse_duration), WithJsonSchema({"type": ["string", "number"]})]
StudyPath = Annotated[Path, AfterValidator(_existing_path)]
