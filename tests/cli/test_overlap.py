"""`ctpi batch` reads, scores and writes at once, and behaves as it does in one thread."""

import errno
import gzip
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ctpi._cli.report import Report
from ctpi._cli.streams import chunks_ahead
from ctpi._tables.overlap import ahead, behind, repeated
from ctpi._tables.pieces import Piece, Source
from ctpi._tables.sink import Sink

PATIENCE = 60  # seconds that only a failing test waits
FRAME = pd.DataFrame({"id": [f"n{row}" for row in range(1000)], "level": ["1", "2", "très", None] * 250})


@pytest.fixture(autouse=True)
def small_chunks_and_no_thread_left(monkeypatch):
    monkeypatch.setattr("ctpi._cli.tables.usable_cores", lambda: 4)
    monkeypatch.setattr("ctpi._cli.scoring.MOST_ROWS", 300)
    monkeypatch.setattr("ctpi._tables.text_results._CELLS", 1)
    before = set(threading.enumerate())
    yield
    assert set(threading.enumerate()) <= before


@pytest.fixture
def score(run):
    FRAME.to_parquet("cases.parquet", row_group_size=70)
    FRAME.to_csv("cases.csv", index=False)
    return lambda cases, *options: run("batch", "net.json", cases, "--keep", "id", "--threads", 3, *options)


@pytest.fixture
def started(monkeypatch):
    """The kinds of thread that have been started."""
    names, start = set(), threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: names.add(self.name.split("_")[0]) or start(self))
    return names


def drafts():
    return list(Path().glob(".*"))


@pytest.mark.parametrize("output", ["out.parquet", "out.csv", "out.csv.gz"])
@pytest.mark.parametrize("cases", ["cases.parquet", "cases.csv"])
def test_one_thread_starts_no_other_and_several_write_the_same_bytes(score, started, cases, output):
    assert score(cases, "-o", output, "--threads", 1).status == 0
    assert not started
    alone = Path(output).read_bytes()
    assert score(cases, "-o", output).status == 0
    assert {"ctpi-read", "ctpi-write"} <= started
    assert Path(output).read_bytes() == alone
    assert list((pd.read_parquet if "parquet" in output else pd.read_csv)(output)["id"]) == list(FRAME["id"])


def test_a_folder_is_read_ahead_but_not_a_workbook(score, started):
    FRAME.to_excel("cases.xlsx", index=False)
    os.renames("cases.parquet", "parts/part.0.parquet")
    rows = score("cases.xlsx").rows
    assert "ctpi-read" not in started
    assert score("parts").rows == rows and "ctpi-read" in started


def test_the_first_fault_in_the_file_is_named_after_the_rows_before_it(score, monkeypatch):
    monkeypatch.setattr("ctpi._tables.pieces._CELLS", 200)
    Path("cases.csv").write_text("id,level\n" + "a,1\n" * 599 + "b,7\n" + "c,1\n" * 100 + "d,1,1\n")
    outcome = score("cases.csv")
    assert "line 601: 'level'" in outcome.err and outcome.out.count("\n") == 301
    outcome = score("cases.csv", "--unknown", "missing")
    assert "line 702: the row has 3 values" in outcome.err and outcome.out.count("\n") == 601


@pytest.mark.parametrize("output", ["out.parquet", "out.csv", "out.csv.gz"])
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_disk_that_fills_behind_the_scoring_leaves_the_old_output(score, monkeypatch, output, share):
    score("cases.parquet", "-o", output)
    old, write = Path(output).read_bytes(), Sink.write
    room = share * len(old)

    def filling(self, data):
        nonlocal room
        if (room := room - len(data)) < 0 and not self.is_shut:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(self, data)

    monkeypatch.setattr(Sink, "write", filling)
    assert f"{output}: cannot be written: No space" in score("cases.parquet", "-o", output).refusal
    assert (Path(output).read_bytes(), drafts()) == (old, [])


@pytest.mark.parametrize("output", ["out.parquet", "out.csv"])
def test_ctrl_c_in_the_middle_of_a_write_leaves_the_old_output(score, monkeypatch, output):
    Path(output).write_text("old")
    writing, shut = threading.Event(), threading.Event()
    write, close, scored, calls = Sink.write, Sink.shut, Report.of, []

    def stalled(self, data):
        writing.set()
        assert shut.wait(PATIENCE)
        return write(self, data)

    def interrupted(*question):
        if calls and writing.wait(PATIENCE):
            raise KeyboardInterrupt
        calls.append(question)
        return scored(*question)

    monkeypatch.setattr(Sink, "write", stalled)
    monkeypatch.setattr(Sink, "shut", lambda self: close(self) or shut.set())
    monkeypatch.setattr(Report, "of", interrupted)
    assert score("cases.parquet", "-o", output).status == 130
    assert (Path(output).read_text(), drafts()) == ("old", [])


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_signal_ends_it_while_nobody_reads_its_output(start, kind):
    Path("cases.csv").write_text("id,fever\n" + "".join(f"{row},true\n" for row in range(200_000)))
    with start("batch", "net.json", "cases.csv", "--keep", "id", "--to", kind, "--threads", "2") as process:
        process.stdout.read(1000)
        process.send_signal(signal.SIGTERM)
        assert process.stderr.readline() == b"ctpi: interrupted\n"
        process.communicate(timeout=PATIENCE)


def test_a_fault_ends_it_while_its_input_stays_open(start):
    with start("batch", "net.json", "-", "-o", "out.csv", "--threads", "2") as process:
        process.stdin.write(b"fever\nmaybe\n" + b"true\n" * 210_000)  # a little over the first block
        process.stdin.flush()
        assert process.wait(PATIENCE) == 1 and b"line 2" in process.stderr.read()


def test_the_reader_stays_one_item_ahead():
    made, second = [], threading.Event()

    def items():
        for number in range(100):
            made.append(number)
            if number:
                second.set()
            yield number

    with ahead(items(), lambda: None) as numbers:
        assert next(numbers) == 0 and second.wait(PATIENCE)
    assert made == [0, 1]


def test_the_reader_gives_up_in_the_middle_of_a_chunk():
    def pieces():
        yield Piece(pa.table({"0": [1]}), np.arange(1))
        while True:
            yield Piece(pa.table({"0": [1]})[:0], np.arange(0))

    with chunks_ahead(Source("cases", None, pieces(), str, can_read_ahead=True), 1, 2) as chunks:
        assert len(next(chunks)) == 1


def test_the_writer_stays_one_item_behind():
    written = []
    with behind(written.append, lambda: None) as write:
        for number in range(100):
            write(number)
            assert len(written) >= number
    assert written == list(range(100))


def test_a_failed_write_comes_before_a_later_failure():
    with pytest.raises(gzip.BadGzipFile), behind(gzip.decompress, lambda: None) as write:
        write(b"no gzip")
        raise ValueError


def test_a_file_goes_to_the_disk_as_it_grows_even_if_the_advice_is_refused(score, monkeypatch):
    sizes = []

    def refuse(descriptor, start, length, advice):
        sizes.append(os.fstat(descriptor).st_size)
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("ctpi._tables.sink._STRETCH", 1000)
    monkeypatch.setattr(os, "posix_fadvise", refuse, raising=False)
    monkeypatch.setattr(os, "POSIX_FADV_DONTNEED", 4, raising=False)
    assert score("cases.csv").status == 0 and not sizes
    assert score("cases.csv", "-o", "out.parquet").status == 0 and pq.read_metadata("out.parquet").num_rows == 1000
    assert len(sizes) >= 3 and sizes[0] < os.path.getsize("out.parquet") / 2


@pytest.mark.parametrize("threads", [1, 3])
def test_a_growing_file_is_synced_beside_the_writing_only_with_threads(score, monkeypatch, threads):
    syncs, sync = [], os.fsync
    monkeypatch.setattr("ctpi._tables.sink._STRETCH", 1000)
    monkeypatch.setattr(os, "fsync", lambda handle: syncs.append(threading.current_thread().name) or sync(handle))
    assert score("cases.csv", "-o", "out.parquet", "--threads", threads).status == 0
    assert syncs.pop() == threading.current_thread().name
    assert set(syncs) == ({"ctpi-sync_0"} if threads > 1 else set())


@pytest.mark.parametrize("output", ["out.parquet", "out.csv"])
def test_a_failure_that_only_an_early_sync_hears_of_leaves_the_old_output(score, monkeypatch, output):
    Path(output).write_text("old")
    failures = [OSError(errno.EIO, "Input/output error")]

    def failing_once(handle):
        if failures:
            raise failures.pop()

    monkeypatch.setattr("ctpi._tables.sink._STRETCH", 1000)
    monkeypatch.setattr(os, "fsync", failing_once)
    assert f"{output}: cannot be written: Input/output" in score("cases.parquet", "-o", output).refusal
    assert (Path(output).read_text(), drafts()) == ("old", [])


def test_a_sync_is_not_queued_behind_a_running_one_and_its_failure_comes_at_the_end():
    calls, release = [], threading.Event()

    def sync():
        calls.append(release.wait(PATIENCE))
        raise OSError

    with pytest.raises(OSError), repeated(sync) as start:
        start()
        start()
        release.set()
    assert calls == [True]
