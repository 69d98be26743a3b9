"""A command as a POSIX sh script in its run folder, and the exit file that the script leaves behind."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import signal
import stat
from pathlib import Path

from surropt.core.errors import shorten
from surropt.execution.base import Command, Exit, Job
from surropt.execution.environment import shell_function

SHELL = "/bin/sh"
PRIVATE = ".surropt"
SCRIPT = f"{PRIVATE}/run.sh"
STDOUT = "stdout.log"
STDERR = "stderr.log"

_EXIT_LINE_BYTES = 100  # more than any exit line has
_TAIL_BYTES = 2000  # of a log, in which its last line is sought
_SIGNAL_OFFSET = 128  # the shell reports a death by signal as this plus the signal's number
_STANDARD_SIGNALS = range(1, 32)
_FROM_OUTSIDE = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)
_UNSTARTABLE = {126: "the command cannot be executed", 127: "the command was not found"}
_EXIT_LINE = re.compile(rb"step (\d+) of (\d+): (ok|error) (\d+)\n")

# A second argument is a command to run in place of the steps, with their environment.
_ASIDE = '[ $# -lt 2 ] || { surropt_shell "$2"; exit; }'

# Only shell built-ins are used, since `env` may replace PATH.
_TEMPLATE = """\
#!/bin/sh
# To repeat this run by hand: sh {script}
case $0 in */*) CDPATH= cd -- "${{0%/*}}/.." ;; *) cd .. ;; esac || exit
surropt_token=${{1:-by-hand}}
{shell_function}
{exports}
{aside}
step() {{
    surropt_shell "$2" </dev/null >>{stdout} 2>>{stderr}
    set -- "$1" $?
    case $2 in
        {ok}) [ "$1" = {count} ] || return 0; set -- "$1" "$2" ok ;;
        *) set -- "$1" "$2" error ;;
    esac
    echo "step $1 of {count}: $3 $2" >"{private}/$surropt_token.exit"
    [ "$3" = ok ] && exit 0
    exit $(($2 ? $2 : 1))
}}

{steps}
"""


def write_script(folder: Path, command: Command) -> Path:
    """Writes the script. Its first argument is the job's token, which names the exit file."""
    steps = command.steps or (":",)
    text = _TEMPLATE.format(
        script=SCRIPT,
        aside=_ASIDE,
        private=PRIVATE,
        stdout=STDOUT,
        stderr=STDERR,
        shell_function=shell_function(SHELL, command.env),
        exports="".join(f"export {shlex.quote(name)}={shlex.quote(value)}\n" for name, value in command.env.items()),
        ok="|".join(map(str, command.ok_exit_codes)) or "none",
        count=len(steps),
        steps="\n".join(f"step {number} {shlex.quote(step)}" for number, step in enumerate(steps, 1)),
    )
    (folder / PRIVATE).mkdir(exist_ok=True)
    path = folder / SCRIPT
    path.write_bytes(os.fsencode(text))
    path.chmod(path.stat().st_mode | stat.S_IXUSR)
    return path


def in_environment_of(job: Job, command: str) -> list[str]:
    """The words that run another command in a job's folder as its steps are run: with their `env` and functions."""
    with contextlib.suppress(OSError):
        if _ASIDE.encode() in (job.folder / SCRIPT).read_bytes():  # any other script would start the solver again
            return [SHELL, SCRIPT, job.token, command]
    return [SHELL, "-c", command]


def exit_file(job: Job) -> Path:
    return job.folder / PRIVATE / f"{job.token}.exit"


def note_done(job: Job) -> None:
    """Leaves the exit file of a job that ended well without a script."""
    exit_file(job).parent.mkdir(exist_ok=True)
    exit_file(job).write_text("step 1 of 1: ok 0\n")


def read_exit(job: Job, started: float | None = None) -> Exit | None:
    """How the script ended, or None if it has not said so in full. `started` is by the file system's clock."""
    try:
        with exit_file(job).open("rb") as file:
            line = _EXIT_LINE.fullmatch(file.read(_EXIT_LINE_BYTES))
            ended = os.fstat(file.fileno()).st_mtime
    except (FileNotFoundError, NotADirectoryError):
        return None
    if line is None:
        return None
    seconds = None if started is None else max(0.0, ended - started)
    if line[3] == b"ok":
        return Exit(job.token, "done", "", seconds)
    step = f"step {int(line[1])}: " if int(line[2]) > 1 else ""
    code = int(line[4])
    if code in _UNSTARTABLE:
        cause = last_line(job.folder / STDERR) or _UNSTARTABLE[code]
        return Exit(job.token, "unstartable", f"{step}exit code {code}: {cause}", seconds)
    number = code - _SIGNAL_OFFSET
    if number in _FROM_OUTSIDE:
        return Exit(job.token, "killed", f"{step}killed by {signal_name(number)}", seconds)
    cause = f"crashed with {signal_name(number)}" if number in _STANDARD_SIGNALS else f"exit code {code}"
    return Exit(job.token, "failed", step + cause, seconds)


def signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"


def last_line(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
            lines = file.read(_TAIL_BYTES).decode(errors="replace").strip().splitlines()
    except OSError:
        return ""
    return shorten(lines[-1], 300) if lines else ""
