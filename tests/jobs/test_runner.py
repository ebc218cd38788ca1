import logging
import sys
import threading
import time

import pytest

import fastwav
from fastwav.jobs import progress as progress_module
from fastwav.jobs import runner as runner_module
from fastwav.jobs.progress import progress
from fastwav.jobs.runner import Failure
from fastwav.jobs.scheduler import open_runner
from fastwav.stores.folder import RecordingFolder
from tests.jobs.support import write_edf


def test_each_item_gives_its_result_or_its_failure_on_the_calling_thread():
    results, threads = {}, set()

    def on_done(item, result):
        results[item] = result
        threads.add(threading.current_thread())

    with open_runner(3) as runner:
        runner.each(lambda n: 12 // n, range(5000), on_done)
    assert isinstance(results.pop(0), Failure)
    assert results == {n: 12 // n for n in range(1, 5000)}
    assert threads == {threading.current_thread()}


def test_graphs_stay_small_and_light_items_share_a_task(monkeypatch):
    import dask.threaded

    sizes, get = [], dask.threaded.get

    def spy(graph, *arguments, **options):
        sizes.append(len(graph))
        return get(graph, *arguments, **options)

    monkeypatch.setattr(dask.threaded, "get", spy)
    with open_runner(2) as runner:
        runner.each(abs, range(6400), lambda *_: None)
    assert max(sizes) == 2 * runner_module.TASKS_A_THREAD
    assert sum(sizes) < 1.1 * 6400 / runner_module.MOST_IN_A_TASK


def test_items_run_in_order_so_that_recordings_finish_one_by_one():
    order = []
    with open_runner(1) as runner:
        runner.each(order.append, range(100), lambda *_: None, load=lambda item: 1)
    assert order == list(range(100))


def test_no_task_outlives_an_interruption():
    started, ended = [], []

    def work(item):
        started.append(item)
        time.sleep(0.05 * item)
        ended.append(item)

    def interrupt(item, result):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), open_runner(2) as runner:
        runner.each(work, range(50), interrupt, load=lambda item: 1)
    assert sorted(started) == sorted(ended)
    assert len(started) < 5


def test_without_a_terminal_progress_is_log_lines(caplog, capsys, monkeypatch):
    monkeypatch.setattr(progress_module, "LOG_SECONDS", 0)
    with caplog.at_level(logging.INFO), progress("Writing", 4e6, "samples") as advance:
        advance(1e6)
        advance(3e6)
    assert caplog.messages[0].startswith("Writing: 25%, ")
    assert "million samples/s" in caplog.messages[0]
    assert caplog.messages[0].endswith(" left")
    assert caplog.messages[-1].startswith("Writing: 100%, ")
    assert capsys.readouterr().err == ""


def test_a_terminal_gets_a_bar_with_the_rate_and_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress("Writing", 4e6, "samples") as advance:
        advance(1e6)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert all(part in shown.err for part in ("Writing", "━", "25%", "samples/s", "left"))


def test_one_recording_is_spread_over_all_workers(tmp_path, out, small_chunks, monkeypatch):
    all_busy, write = threading.Barrier(4, timeout=30), RecordingFolder.write_chunk

    def in_step(*arguments):
        all_busy.wait()
        return write(*arguments)

    monkeypatch.setattr(RecordingFolder, "write_chunk", in_step)
    write_edf(tmp_path / "a.edf", 60)
    assert fastwav.featurize(tmp_path / "a.edf", out, workers=4).done == ["a"]
