"""Carries the user's environment past /bin/sh, which drops parts of it. No value of it is written to a file.

dash drops bash's exported functions, such as `module`. macOS drops the loader's variables, such as
DYLD_LIBRARY_PATH, whenever it starts one of its own programs.
"""

from __future__ import annotations

import shlex
from collections.abc import Mapping

_CARRIER = "SURROPT_LOADER"  # holds the shell code that sets the loader's variables again
_LOADER_PREFIXES = ("DYLD_", "LD_")

# Linux still shows the environment that the script was started with, so bash can fetch the functions from there.
# With +B and xpg_echo, braces and `echo` mean what they mean in dash.
_WITH_FUNCTIONS = """\
        functions=()
        while IFS= read -r -d "" entry; do
            case $entry in BASH_FUNC_*) functions+=("$entry") ;; esac
        done <"/proc/$1/environ"
        exec /usr/bin/env "${functions[@]}" "$BASH" --norc +B -O xpg_echo -c "$2"\
"""

_DEFINITION = """\
# /bin/sh may drop exported bash functions and the loader's variables. Each step gets them back.
surropt_bash=
if [ -z "$BASH_VERSION" ] && command -p grep -qsz ^BASH_FUNC_ /proc/$$/environ; then
    surropt_bash=$(command -v bash)
fi
{additions}surropt_shell() {{
    [ -z "${carrier}" ] || set -- 'eval "${carrier}"; unset {carrier}; '"$1"
    if [ -z "$surropt_bash" ]; then
        {shell} -c "$1"
    else
        "$surropt_bash" -p -c '
{with_functions}' bash $$ "$1"
    fi
}}"""


def carried(environment: Mapping[str, str]) -> dict[str, str]:
    """The environment to start a run's script with."""
    exports = _loader_exports(environment)
    return {**environment, _CARRIER: exports} if exports else dict(environment)


def shell_function(shell: str, study_env: Mapping[str, str]) -> str:
    """Shell code that defines `surropt_shell STEP`. It must come before PATH is changed."""
    exports = _loader_exports(study_env)
    additions = f'export {_CARRIER}="${_CARRIER}"{shlex.quote(exports)}\n' if exports else ""
    return _DEFINITION.format(
        shell=shlex.quote(shell), carrier=_CARRIER, additions=additions, with_functions=_WITH_FUNCTIONS
    )


def _loader_exports(environment: Mapping[str, str]) -> str:
    names = [name for name in environment if name.startswith(_LOADER_PREFIXES)]
    settable = [name for name in names if name.isascii() and name.isidentifier()]
    return "".join(f"export {name}={shlex.quote(environment[name])};" for name in settable)
