import errno
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from wss.files import atomic, write_files

OLD = {"a": b"old a", "b": b"old b", "stale": b"old", "mine": b"mine"}
NEW = {"a": b"new a", "b": b"new b", "c": b"new c"}
DONE = NEW | {"mine": b"mine"}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def cannot_swap(first, second):
    raise OSError


@pytest.fixture(params=["swap", "journal"])
def swaps(request, monkeypatch, tmp_path_factory):
    if request.param == "journal":
        monkeypatch.setattr(atomic, "_exchange", cannot_swap)
        return False
    try:
        atomic._exchange(tmp_path_factory.mktemp("a"), tmp_path_factory.mktemp("b"))
    except OSError:
        pytest.skip("this file system cannot swap folders")
    return True


def test_the_folder_and_its_other_files_stay(tmp_path, swaps):
    write_files(out := tmp_path / "out", OLD)
    identity = out.stat().st_ino, (out / "mine").stat().st_ino
    write_files(out, NEW, remove=["stale", "absent"])
    assert contents(out) == DONE
    assert identity == (out.stat().st_ino, (out / "mine").stat().st_ino)
    assert os.listdir(tmp_path) == ["out"]
    (out / "sub").mkdir()
    write_files(out, OLD, remove=["c", "sub"])
    assert sorted(os.listdir(out)) == sorted([*OLD, "sub"])


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_full_disk_at_any_step_changes_nothing(tmp_path, monkeypatch, swaps, call):
    write_files(out := tmp_path / "out", OLD)
    real = getattr(os, call)
    for step in count():
        calls = count()

        def failing(*arguments, calls=calls, step=step):
            if next(calls) == step:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments)

        monkeypatch.setattr(os, call, failing)
        try:
            write_files(out, NEW, remove=["stale"])
            break
        except OSError as error:
            assert "No space left" in str(error)
        assert contents(out) == OLD
        assert sorted(os.listdir(out)) == sorted(OLD)
    assert step > 3
    assert contents(out) == DONE


def write_until(out, step):
    """Whether a child process finished writing before it died at its `step`th action."""
    if (child := os.fork()) == 0:
        actions = count()
        try:
            sys.addaudithook(lambda event, _: next(actions) == step and os._exit(1))
            write_files(out, NEW, remove=["stale"])
            os._exit(0)
        finally:
            os._exit(2)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, 1)
    return status == 0


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_step_leaves_one_whole_run(tmp_path, swaps):
    out = tmp_path / "out"
    for step in count():
        write_files(out, OLD, remove=["c"])
        assert os.listdir(tmp_path) == ["out"]
        assert sorted(os.listdir(out)) == sorted(OLD)
        finished = write_until(out, step)
        if not swaps:
            left = contents(out).items()
            assert left <= OLD.items() or left <= DONE.items()
            atomic.recover(out)
        assert contents(out) in (OLD, DONE)
        if finished:
            break
    assert step > 10


@pytest.mark.skipif(sys.platform == "win32", reason="no folder locks")
def test_writers_take_turns(tmp_path):
    runs = [dict.fromkeys("abc", bytes([i])) for i in range(12)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda files: write_files(tmp_path / "out", files), runs))
    assert contents(tmp_path / "out") in runs


def test_names_stay_inside_the_folder(tmp_path):
    with pytest.raises(ValueError, match="plain file name"):
        write_files(tmp_path / "out", {"../a": b""})
