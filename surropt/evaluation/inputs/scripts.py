"""Recognising the user's own programs in a command."""

from __future__ import annotations

import contextlib
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from surropt.evaluation.inputs.files import text_start, tidy, walk
from surropt.evaluation.inputs.placeholders import Text

_SUFFIX = re.compile(r"\.(?:awk|bash|bat|cmd|csh|jar|jl|jou|js|lua|m|pl|ps1|py|r|rb|sh|tcl|vbs|zsh)", re.IGNORECASE)
_PROGRAM_MARKS = (b"#!", b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe")
_INTERPRETER = r"(?<![^\s/(`;&|])(?:(?:ba|da|k|t?c|z)?sh|python[\d.]*|perl|source|\.)\s"
_ABOUT_TO_RUN = re.compile(rf"""(?:\A|[;&|]|{_INTERPRETER})\s*["']?\Z""")
_REDIRECTION = re.compile(r""">[|&]?\s*["']?\Z""")
_NEARBY = 500  # characters
_PATH = re.compile(r"[\w.~/+-]+")
PARAMETERS = "parameters.json"


def is_script(path: Path, before: str) -> bool:
    """Whether a file is a program, given the command's text before it. Any other file may be one that runs write."""
    with contextlib.suppress(OSError, ValueError):
        if not path.is_file() or _REDIRECTION.search(before):
            return False
        with path.open("rb") as file:
            is_marked = file.read(4).startswith(_PROGRAM_MARKS)
        return bool(is_marked or _SUFFIX.fullmatch(path.suffix) or _ABOUT_TO_RUN.search(before))
    return False


def scripts_in(text: Text, study_folder: Path, is_command: bool) -> Iterator[str]:
    """The programs that a text reaches as `{{study_dir}}/name`."""
    for number, placeholder in enumerate(text.placeholders):
        if (placeholder.body or "").strip() != "study_dir":
            continue
        before = ("" if is_command and not number else "...") + text.literals[number][-_NEARBY:]
        for word in _first_words(text.literals[number + 1][:_NEARBY]):
            if word.startswith("/") and is_script(study_folder / word.lstrip("/"), before):
                yield word.lstrip("/")
                break


def mentions_parameters(texts: Sequence[Text], scripts: Sequence[Path], brought: Sequence[Path]) -> bool:
    """Whether `parameters.json` is in the texts, in the scripts, or in a brought file that any of those name."""
    sources = [literal for text in texts for literal in text.literals] + [text_start(path) for path in scripts]
    if any(PARAMETERS in source for source in sources):
        return True
    words = {word for source in sources for word in _PATH.findall(source)}
    names = {word.rpartition("/")[2] for word in words}
    named = [Path(word).expanduser() for word in words if word.startswith(("/", "~/"))]
    named = [path for path in named if is_script(path, before="...")]
    with contextlib.suppress(OSError):  # the fingerprints complain of what cannot be read
        for source in brought:
            named += [path for path in walk(source) if names & {tidy(path).name, path.stem}]  # `import model`
    return any(PARAMETERS in text_start(path) for path in named)


def _first_words(text: str) -> Iterator[str]:
    """The first word, if the text begins outside quotes or within either kind."""
    for quote in ("", '"', "'"):
        words = shlex.shlex(quote + text, posix=True, punctuation_chars="();<>|&`")
        words.whitespace_split, words.commenters = True, ""
        with contextlib.suppress(ValueError):
            yield words.get_token() or ""
