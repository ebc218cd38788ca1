"""What a Location promises, on a file system."""

import os
import pickle

import pytest

from fastwav import FastwavError
from fastwav.storage import disk, locate


@pytest.fixture
def here(tmp_path):
    return locate(tmp_path)


def names(folder):
    return sorted(child.name for child in folder.children())


def test_a_name_becomes_a_location_once(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    place = locate("~/a")
    assert str(place) == str(tmp_path / "a")
    assert locate(place) is place
    assert {place} == {locate(tmp_path / "a"), pickle.loads(pickle.dumps(place))}


@pytest.mark.parametrize(
    ("name", "message"),
    [("ftp://host/a", "is a URL"), (5, "output must be a path"), ("a\0", "output must be a path")],
)
def test_what_is_no_path_is_refused(name, message):
    with pytest.raises(FastwavError, match=message):
        locate(name, "output")


def test_names_combine_as_in_pathlib(here):
    file = here / "ab/c.edf"
    assert (file.name, file.suffix, file.parents[:2]) == ("c.edf", ".edf", [here / "ab", here])
    assert file.with_name("d") == here / "ab/d"
    assert file.relative_to(here).as_posix() == "ab/c.edf"
    inside = [file.is_relative_to(folder) for folder in (here, file, here / "a", file / "x")]
    assert inside == [True, True, False, False]


def test_links_are_listed_as_such_even_if_they_lead_nowhere(here, tmp_path):
    (here / "folder").mkdir()
    for name, target in {"link": "folder", "broken": "absent", "loop": "loop"}.items():
        (tmp_path / name).symlink_to(target)
    assert sorted(here.children()) == [
        ("broken", False, True),
        ("folder", True, False),
        ("link", True, True),
        ("loop", False, True),
    ]
    for link in (here / "broken", here / "loop"):
        assert (link.exists(), link.is_file(), link.is_dir()) == (True, False, False)
    assert not (here / "broken").resolve().exists()
    assert (here / "link").samefile(here / "folder")
    assert not (here / "broken").samefile(here / "absent")


def test_a_time_that_is_set_back_does_not_hide_a_change(here, tmp_path):
    (here / "a").write(b"ab", b"c")
    os.utime(tmp_path / "a", ns=(0, 10**9))
    status = (here / "a").stat()
    assert (status.size, status.modified_ns) == (3, 10**9)
    assert status.changed_ns > 10**18


@pytest.mark.parametrize("content", [b"", b"[1]", b"{", b"\xff\xfe\xfd"])
def test_json_that_is_no_object_differs_from_no_file(here, content):
    assert (here / "a").read_json() is None
    (here / "a").write(content)
    assert (here / "a").read_json() == {}
    assert (here / "a/b").read_json() is None


def test_a_file_is_replaced_whole_or_not_at_all(here):
    def interrupted():
        with (here / "a").replacing() as file:
            file.write(b"half")
            file.flush()
            raise KeyboardInterrupt

    (here / "a").write(b"old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert (names(here), (here / "a").read_bytes()) == (["a"], b"old")


def test_a_durable_file_is_synced_whole_before_it_is_renamed(here, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_size, (here / "b").exists()))
    )
    (here / "a").write(b"abc")
    (here / "b").write(b"abc", durable=True)
    assert synced == [(3, False)]


@pytest.mark.parametrize(("refusals", "content"), [(0, b"new"), (2, b"new"), (3, b"old")])
def test_windows_waits_for_a_program_that_has_the_file_open(here, monkeypatch, refusals, content):
    (here / "a").write(b"old")
    pauses, left, replace = [], iter(range(refusals)), os.replace

    def refusing(draft, target):
        if next(left, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(draft, target)

    monkeypatch.setattr(disk, "RENAME_PAUSES", (1, 2))
    monkeypatch.setattr(disk.time, "sleep", pauses.append)
    monkeypatch.setattr(os, "replace", refusing)
    if content == b"new":
        (here / "a").write(b"new")
    else:
        with pytest.raises(PermissionError):
            (here / "a").write(b"new")
    assert (names(here), (here / "a").read_bytes(), pauses) == (["a"], content, [1, 2][:refusals])


def test_deleting_spares_a_folder_that_holds_something(here):
    (here / "a/b").mkdir()
    (here / "a").rmdir()
    (here / "absent").unlink()
    assert names(here / "a") == ["b"]


def test_a_lock_keeps_others_out_and_leaves_only_what_was_written(here):
    with (here / "a/b").lock():
        with pytest.raises(FastwavError, match="in use by another"), (here / "a/b").lock():
            pass
        assert names(here / "a/b") == ["fastwav.lock"]
    assert names(here) == []
    with (here / "a/b").lock():
        (here / "a/b/c").write()
    assert names(here / "a/b") == ["c"]


def test_a_lock_file_that_its_holder_deletes_meanwhile_is_no_lock(here, monkeypatch):
    lock_file = disk.locket.lock_file

    def after_the_holder_left(path, timeout):
        os.remove(path)  # noqa: PTH107
        return lock_file(path, timeout=timeout)

    monkeypatch.setattr(disk.locket, "lock_file", after_the_holder_left)
    with pytest.raises(FastwavError, match="in use by another"), here.lock():
        pass
