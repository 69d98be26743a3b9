"""One writer at a time.

On one host the kernel's lock decides, and it dies with its holder. Lustre's `localflock` and BeeGFS keep that lock
within each host, so between hosts a claim and its heartbeat decide.

Claims are numbered, and the highest holds the study. Creating the next one succeeds for only one process, on every
file system. A claim has two lines: who made it, and a heartbeat that ends as the word "released".
"""

from __future__ import annotations

import contextlib
import errno
import fcntl
import itertools
import logging
import os
import re
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from surropt.core.errors import StudyError
from surropt.core.system import heartbeat
from surropt.store.folder import StudyFolder

log = logging.getLogger("surropt")
_BUSY = (errno.EAGAIN, errno.EACCES)
_POLL = 0.02  # seconds
_PATIENCE = 1.0  # seconds; a reader holds the lock for an instant to see whether it is free
_PATIENCE_WITH_COMMANDS = 20.0  # seconds; `ask` or `tell` is soon done
_MISSED_BEATS = 3  # after so many, a holder is probably dead: enough to say so, but not to take over
_TAIL_BYTES = 4096  # of the journal, in which to find its last line; a `stopped` event is far shorter
_DRIVING = "driving"  # the second line of the lock file, while its holder runs the study
_WHO = re.compile(r"process (?P<pid>\d+) on (?P<host>.*) since ")
_RELEASED = "released"
_WIDTH = 12  # of the second line, which is overwritten in place


class StudyBusy(StudyError):
    """Another process holds the study."""


class TakenOver(StudyError):
    """This process held the study, and another holds it now."""


@dataclass(frozen=True)
class Lock:
    """`was_taken_over`: the last holder only fell silent, so it may yet wake up with the journal open."""

    path: Path
    claim: OwnClaim
    was_taken_over: bool

    def check(self) -> None:
        if self.claim.is_overtaken():
            successor = latest_claim(_claims(self.path))
            raise TakenOver(
                f"the study was taken over by {successor.who if successor else 'another process'} while this process "
                "was suspended or cut off, so this one stops. No result is lost. See 'surropt status'."
            )


@contextlib.contextmanager
def locked(path: Path) -> Iterator[Lock]:
    """Holds the study for this process. Raises `StudyBusy` if another one keeps it."""
    with contextlib.ExitStack() as stack:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        stack.callback(os.close, descriptor)
        start = time.monotonic()
        while (has_flock := _try_lock(descriptor, fcntl.LOCK_EX)) is False:
            _wait_or_refuse(path, start)
        who = f"process {os.getpid()} on {socket.gethostname()} since {time.strftime('%Y-%m-%d %H:%M:%S')}"
        lock = _claim(path, who, bool(has_flock))
        stack.callback(lock.claim.release)
        os.ftruncate(descriptor, 0)
        os.write(descriptor, f"{who}\n".encode())
        try:
            yield lock
        finally:
            with contextlib.suppress(OSError):
                if not lock.claim.is_overtaken():
                    os.ftruncate(descriptor, 0)


def note_driving(path: Path) -> None:
    """Tells others that the lock will be held for long, so that they do not wait for it."""
    with path.open("a") as file:
        file.write(_DRIVING)


def holder(path: Path) -> str | None:
    """Who holds the lock now, if anyone, on this host or another."""
    try:
        with path.open(errors="replace") as file:
            if (has_flock := _try_lock(file.fileno(), fcntl.LOCK_SH)) is False:
                return file.readline().strip() or "another process"
    except FileNotFoundError:
        return None
    claim = latest_claim(_claims(path))
    if claim is None or _is_over(claim, bool(has_flock)):
        return None
    if abs(time.time() - claim.changed_at) > _MISSED_BEATS * heartbeat.BEAT:  # dead, or the clocks differ
        pulse = heartbeat.Pulse(claim)
        while not pulse.has_beaten:
            if pulse.silent_for > _MISSED_BEATS * heartbeat.BEAT:
                return None
            time.sleep(_POLL)
            claim = latest_claim(_claims(path))
            pulse.observe(claim)
    if claim is None or claim.is_released:
        return None
    return claim.who or "another process"


def _claim(path: Path, who: str, has_flock: bool) -> Lock:
    """Makes the next claim, once the last one has ended or fallen silent."""
    start = time.monotonic()
    while True:
        last = latest_claim(_claims(path))
        if last is not None and not _is_over(last, has_flock):
            if not _falls_silent(path, last, start):
                continue
            was_taken_over = True
        else:
            was_taken_over = _outwait_older_surropt(path, last)
        with contextlib.suppress(FileExistsError):
            return Lock(path, OwnClaim(_claims(path), last.number + 1 if last else 1, who), was_taken_over)


def _is_over(claim: Claim, has_flock: bool) -> bool:
    """Whether the claim is known to have ended, without a look at its heartbeat."""
    if claim.is_released:
        return True
    maker = _WHO.match(claim.who)
    if maker is None or maker["host"] != socket.gethostname():
        return False
    if has_flock:
        return True
    import psutil

    return not psutil.pid_exists(int(maker["pid"]))


def _falls_silent(path: Path, claim: Claim, start: float) -> bool:
    """Watches a claim until it changes, or its heartbeat has stopped. Raises `StudyBusy` if it lives and stays."""
    pulse, said = heartbeat.Pulse(claim), False
    while not pulse.has_stopped:
        time.sleep(_POLL)
        now = latest_claim(_claims(path))
        pulse.observe(now)
        if pulse.has_beaten:
            if now is not None and not now.is_released:
                _wait_or_refuse(path, start)
            return False
        if not said and pulse.silent_for > _MISSED_BEATS * heartbeat.BEAT:
            said = True
            log.info(
                "The study was held by %s, which gives no sign of life. Waiting up to %.0f s before taking over",
                claim.who or "another process",
                heartbeat.SILENCE,
            )
    return True


def _outwait_older_surropt(path: Path, last: Claim | None) -> bool:
    """Whether a surropt that makes no claims was driving on another host, and never recorded its stop.

    Its only sign of life is that the journal grows.
    """
    who, doing = _read(path)
    maker, journal = _WHO.match(who), StudyFolder(path.parent).journal
    if maker is None or maker["host"] == socket.gethostname() or doing != _DRIVING or (last and last.who == who):
        return False

    def reading() -> tuple[int, bytes]:
        return path.stat().st_mtime_ns, _last_line(journal)

    if b'"stopped"' in reading()[1] or latest_claim(_claims(path)) != last:
        return False
    log.warning(
        "an older surropt held the study, as %s. It has no heartbeat, so make sure that it has ended. "
        "Taking over in %.0f s unless it writes to the journal; Ctrl-C cancels.",
        who,
        heartbeat.SILENCE,
    )
    pulse = heartbeat.Pulse(reading())
    while not pulse.has_stopped:
        time.sleep(heartbeat.BEAT / 10)
        pulse.observe(reading())
        if pulse.has_beaten:
            raise _busy(_read(path)[0])
    return True


def _last_line(journal: Path) -> bytes:
    try:
        with journal.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            return file.read().rstrip().rpartition(b"\n")[2]
    except FileNotFoundError:
        return b""


def _wait_or_refuse(path: Path, start: float) -> None:
    who, doing = _read(path)
    if time.monotonic() - start > (_PATIENCE if doing == _DRIVING else _PATIENCE_WITH_COMMANDS):
        raise _busy(who)
    time.sleep(_POLL)


def _busy(who: str) -> StudyBusy:
    return StudyBusy(
        f"the study is in use by {who or 'another process'}. "
        "Watch it with 'surropt status', or end it with 'surropt stop'."
    )


def _read(path: Path) -> tuple[str, str]:
    who, _, doing = path.read_text(errors="replace").partition("\n")
    return who, doing


def _claims(path: Path) -> Path:
    return path.with_name("claims")


def _try_lock(descriptor: int, mode: int) -> bool | None:
    """Whether the lock was taken, or None if the file system has no locks."""
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in _BUSY else None
    return True


@dataclass(frozen=True)
class Claim:
    """A claim as it was read. `changed_at` may be by any host's clock."""

    number: int
    who: str
    beat: str
    changed_at: float

    @property
    def is_released(self) -> bool:
        return self.beat == _RELEASED


def latest_claim(folder: Path) -> Claim | None:
    while numbers := _numbers(folder):
        with contextlib.suppress(FileNotFoundError), (folder / str(max(numbers))).open(errors="replace") as file:
            who, _, beat = file.read().partition("\n")
            return Claim(max(numbers), who, beat.strip(), os.fstat(file.fileno()).st_mtime)
    return None


class OwnClaim:
    """This process's claim. It follows the folder if that is moved."""

    def __init__(self, folder: Path, number: int, who: str) -> None:
        """Raises `FileExistsError` if another process was first."""
        folder.mkdir(exist_ok=True)
        self._folder, self._number, self._who = folder, number, who
        self._descriptor = os.open(folder, os.O_RDONLY)
        try:
            self._create()
        except BaseException:
            os.close(self._descriptor)
            raise
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat_until_released, name="surropt-heartbeat", daemon=True)
        self._heart.start()

    def is_overtaken(self) -> bool:
        return max(_numbers(self._folder), default=0) > self._number

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with contextlib.suppress(OSError):
            self._write(_RELEASED)
        os.close(self._descriptor)

    def _create(self) -> None:
        path = self._folder / str(self._number)
        path.touch(exist_ok=False)
        try:
            if self.is_overtaken():  # the number was free only because a later holder had cleared it away
                raise FileExistsError(path)
            self._write("0")
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        for number in _numbers(self._folder):
            if number < self._number:
                with contextlib.suppress(OSError):
                    (self._folder / str(number)).unlink()

    def _beat_until_released(self) -> None:
        for count in itertools.count(1):
            if self._released.wait(heartbeat.BEAT):
                return
            with contextlib.suppress(OSError):
                self._write(str(count))

    def _write(self, beat: str) -> None:
        """Opens the file each time, because NFS passes a change on when the file is closed."""
        with os.fdopen(os.open(str(self._number), os.O_WRONLY, dir_fd=self._descriptor), "w") as file:
            file.write(f"{self._who}\n{beat:{_WIDTH}}\n")


def _numbers(folder: Path) -> list[int]:
    try:
        return [int(path.name) for path in folder.iterdir() if path.name.isdecimal()]
    except (FileNotFoundError, NotADirectoryError):
        return []
