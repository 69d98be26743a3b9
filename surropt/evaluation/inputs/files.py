"""The user's files on their way into a run folder: rendered, copied or linked."""

from __future__ import annotations

import codecs
import hashlib
import os
import shutil
import stat
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from surropt.core.variables import Value
from surropt.evaluation.base import RunFailure
from surropt.evaluation.inputs.placeholders import Text

_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_HASHED_IN_FULL = 32 << 20  # bytes for each entry; files beyond that are sampled
_SAMPLES = 16  # blocks that are read from a sampled file; more notice more edits, and take longer
_SAMPLE_BYTES = 4096  # one block of a disk
_DIGEST_CHARACTERS = 16  # 64 bits, which do not agree by chance
_SKIMMED_BYTES = 1 << 20  # more than any script, and little of a mesh


@dataclass(frozen=True)
class Template:
    text: Text
    encoding: str
    mode: int
    digest: str

    @classmethod
    def read(cls, path: Path, label: str) -> Template:
        content = path.read_bytes()
        encoding = next((name for mark, name in _MARKED_ENCODINGS.items() if content.startswith(mark)), "utf-8")
        try:
            source = content.decode(encoding)
        except UnicodeDecodeError:  # Latin-1 gives back any bytes unchanged
            encoding, source = "latin-1", content.decode("latin-1")
        return cls(
            Text.parse(label, source, is_file=True), encoding, stat.S_IMODE(path.stat().st_mode), digest(content)
        )

    def write(self, folder: Path, target: Path, values: Mapping[str, Value]) -> None:
        try:
            content = self.text.render(values).encode(self.encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            character = error.object[error.start]
            raise RunFailure(f"{self.text.label} is not in UTF-8, so it cannot hold {character!r}") from None
        for parent in reversed(target.parents[:-1]):
            _make_real_folder(folder / parent)
        path = folder / target
        path.unlink(missing_ok=True)  # it may be a link to the user's own file
        path.write_bytes(content)
        path.chmod(self.mode)


def tidy(path: Path) -> Path:
    """An absolute path without `..`, for comparing. Links are not followed."""
    return Path(os.path.normpath(path.absolute()))


def template_target(template: Path, brought: Sequence[Path]) -> Path:
    """Where a template goes in the run folder: to its place in a copied or linked folder, or else to the top."""
    template = tidy(template)
    holders = [folder for folder in map(tidy, brought) if folder in template.parents]
    target = template.relative_to(min(holders).parent) if holders else Path(template.name)
    return target.with_suffix("") if target.suffix == ".tpl" else target


def copy(source: Path, folder: Path, skipped: Sequence[Path]) -> None:
    """Copies what links point to, so that a solver cannot change the original through one."""
    name, left_out = tidy(source).name, set(map(tidy, skipped))
    for path in walk(source):
        target = folder / name / path.relative_to(source)
        if path.is_dir():
            target.mkdir(exist_ok=True)
        elif path == source or tidy(path) not in left_out:
            shutil.copy2(path, target)


def link(source: Path, folder: Path, study_folder: Path) -> None:
    """Links within the study's folder are relative, so that it can be moved."""
    path, real = folder / tidy(source).name, source.resolve()
    path.unlink(missing_ok=True)
    path.symlink_to(os.path.relpath(real, folder.resolve()) if real.is_relative_to(study_folder.resolve()) else real)


def text_start(path: Path) -> str:
    """The start of a file, to look for a word in. Empty for a folder, or if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_SKIMMED_BYTES).decode(errors="replace")
    except OSError:
        return ""


def digest(content: bytes | str) -> str:
    return hashlib.sha256(os.fsencode(content)).hexdigest()[:_DIGEST_CHARACTERS]


def fingerprint(source: Path) -> str:
    """A digest of a file or folder. It ignores dates, which change when a study is copied."""
    total, allowance = hashlib.sha256(), _HASHED_IN_FULL
    for path in walk(source):
        if path.is_dir() or "__pycache__" in path.relative_to(source).parts:
            continue
        size = path.stat().st_size
        total.update(os.fsencode(f"{path.relative_to(source)}\0{size}\0"))
        with path.open("rb") as file:
            if size <= max(allowance, _SAMPLES * _SAMPLE_BYTES):
                allowance -= size
                total.update(file.read())
            else:
                total.update(_samples(file, size))
    return total.hexdigest()[:_DIGEST_CHARACTERS]


def digest_of_start(path: Path, size: int) -> str:
    """A digest of a file's first `size` bytes, which takes no longer for a huge file."""
    with path.open("rb") as file:
        return digest(file.read(size) if size <= _SAMPLES * _SAMPLE_BYTES else _samples(file, size))


def _samples(file: BinaryIO, size: int) -> bytes:
    """Evenly spread blocks, from the very start to byte `size`."""
    blocks = []
    for sample in range(_SAMPLES):
        file.seek((size - _SAMPLE_BYTES) * sample // (_SAMPLES - 1))
        blocks.append(file.read(_SAMPLE_BYTES))
    return b"".join(blocks)


def stamp(source: Path) -> list[tuple[Path, int, int, int]]:
    """Sizes and dates, which change whenever the fingerprint may have, and cost no reading."""
    stats = ((path, path.stat()) for path in walk(source))
    return [(path, found.st_size, found.st_mtime_ns, found.st_ctime_ns) for path, found in stats]


def walk(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Files and folders, parents first. Leaves out stored studies, and links that dangle or lead in a circle."""
    if not path.is_dir():
        if not above or path.is_file():
            yield path
    elif (real := path.resolve()) not in above and not (above and path.suffix == ".surropt"):
        yield path
        for child in sorted(path.iterdir()):
            yield from walk(child, (*above, real))


def _make_real_folder(path: Path) -> None:
    """Turns a link to a folder into a folder of links, in which one entry can be replaced safely."""
    if not path.is_symlink():
        path.mkdir(exist_ok=True)
        return
    original, is_relative = path.resolve(), not path.readlink().is_absolute()
    path.unlink()
    path.mkdir()
    for child in original.iterdir():
        (path / child.name).symlink_to(os.path.relpath(child, path.resolve()) if is_relative else child)
