"""`surropt report --watch`. Each pause of the watcher moves a made-up run on by a step."""

import contextlib
import time
from types import SimpleNamespace

import pytest
from reports import filled

from surropt.report import watch
from surropt.store.lock import locked
from surropt.study.workspace import Workspace

RELOADING = "<body data-reload="


@pytest.fixture
def live(tmp_path, monkeypatch):
    project = filled(tmp_path, 3, failing=0)
    workspace = Workspace(project.path)

    def watched(*steps):
        """The page as it was before each step, and at the end."""
        pages, remaining = [], list(steps)

        def pause(_):
            pages.append((tmp_path / "study.report.html").read_text())
            remaining.pop(0)()

        monkeypatch.setattr(watch, "time", SimpleNamespace(sleep=pause, monotonic=time.monotonic))
        monkeypatch.setattr(watch, "_REST", 0)
        project("report", "--watch")
        return [*pages, (tmp_path / "study.report.html").read_text()]

    with contextlib.ExitStack() as lock:
        lock.enter_context(locked(workspace.folder.lock))
        yield SimpleNamespace(watched=watched, end=lock.close, workspace=workspace)


def test_the_page_follows_the_journal_and_ends_with_the_run(live):
    journal = live.workspace.folder.journal
    whole = journal.read_bytes()
    journal.write_bytes(b"".join(whole.splitlines(keepends=True)[:-1]))
    first, second, last = live.watched(lambda: journal.write_bytes(whole), live.end)
    assert "3 ok" not in first[:10_000] and "3 ok" in second[:10_000]
    assert RELOADING in first and RELOADING in second and "<b>Running</b>" in second
    assert RELOADING not in last and "<b>Running</b>" not in last


def test_ctrl_c_leaves_a_page_that_does_not_reload(live):
    def interrupt():
        raise KeyboardInterrupt

    first, last = live.watched(interrupt)
    assert RELOADING in first and RELOADING not in last and "Best design" in last
