"""What a Location promises, in a bucket."""

import gc
import io
import os
import pickle
import tempfile
from pathlib import Path

import pytest

import fastwav
from fastwav import FastwavError
from fastwav.storage import copies, locate, ranges, remembering
from tests.buckets import contents, raw
from tests.support import eeg_like

FILES = ("a.edf", "p1/b.edf", "p1/.hidden.edf", "p1/x/c.edf", "p1/x/c.txt", "p2/d 100%[é]#.edf")


@pytest.fixture
def tree(storage):
    for name in FILES:
        (storage / name).parent.mkdir()
        (storage / name).write(name.encode())
    return storage


@pytest.mark.parametrize(
    "name", ["s3://b/x/y", "S3://b//x/./y/", "s3://b/x/z/../y", Path("s3://b/x/y")]
)
def test_a_url_has_one_form(name):
    place = locate(name)
    assert (str(place), place.name) == ("s3://b/x/y", "y")
    assert [*map(str, place.parents)] == ["s3://b/x", "s3://b"]
    assert {place} == {locate("s3://b") / "x/y", pickle.loads(pickle.dumps(place))}


def test_places_in_other_storage_are_apart():
    inside = [locate("s3://b/x/y").is_relative_to(locate(f)) for f in ("s3://b", "s3://b/x/y")]
    others = ("gs://b", "s3://c/x", "s3://b/x/y/z", "/", "/x")
    assert all(inside)
    assert not any(locate("s3://b/x/y").is_relative_to(locate(other)) for other in others)
    assert not locate("/x/y").is_relative_to(locate("s3://b/x"))


@pytest.mark.parametrize("surveyed", [False, True])
def test_both_kinds_of_storage_give_the_same_answers(tree, surveyed):
    with remembering():
        if surveyed:
            tree.survey()
        assert sorted(child[:2] for child in (tree / "p1").children()) == [
            (".hidden.edf", False),
            ("b.edf", False),
            ("x", True),
        ]
        kinds = {"p1": (1, 1, 0), "a.edf": (1, 0, 1), "p": (0, 0, 0), "a.edf/x": (0, 0, 0)}
        for name, expected in kinds.items():
            path = tree / name
            assert (path.exists(), path.is_dir(), path.is_file()) == expected
        assert (tree / "p1/x/c.txt").stat().size == 10
        assert [(tree / name).read_json() for name in ("p1", "q/r", "a.edf")] == [None, None, {}]
        assert contents(tree) == {name: name.encode() for name in FILES}
        with pytest.raises(FileNotFoundError):
            (tree / "absent").open()


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [("*.edf", [0]), ("p?/*.edf", [1, 5]), ("**/*.edf", [0, 1, 3, 5]), ("p[1]/**/c.*", [3, 4])],
)
def test_patterns(tree, pattern, expected):
    assert sorted(tree.glob(pattern)) == [tree / FILES[index] for index in expected]


def test_a_survey_answers_everything_until_a_write(bucket, proxy):
    for name in FILES:
        (bucket / name).write()
    direct = (bucket / "p1/b.edf").stat()
    proxy.requests.clear()
    with remembering():
        bucket.survey()
        assert (bucket / "p1/b.edf").stat() == direct
        assert (bucket / "p1/zarr.json").read_json() is None
        assert len((bucket / "p1/x").children()) == 2
        assert len(proxy.requests) == 1
        (bucket / "p1/zarr.json").write_json({"a": 1})
        assert (bucket / "p1/zarr.json").read_json() == {"a": 1}


def test_an_etag_shows_a_change_within_one_second(bucket):
    statuses = set()
    for content in (b"1", b"2", b"3"):
        (bucket / "a").write(content)
        statuses.add((bucket / "a").stat())
    assert len(statuses) == 3


@pytest.mark.parametrize("options", [{}, {"buffered": False}, {"buffered": False, "span": (7, 90)}])
@pytest.mark.parametrize("size", [0, 1, 1000])
def test_a_stream_reads_as_a_file_does(bucket, monkeypatch, options, size):
    monkeypatch.setattr(ranges, "FIRST_BYTES", 16)
    monkeypatch.setattr(ranges, "PART_BYTES", 15)
    (bucket / "a").write(content := os.urandom(size))
    moves = [(0, 0, 5), (2, 1, 300), (990, 0, 50), (2000, 0, 1), (-min(size, 3), 2, 9), (1, 0, -1)]
    with (bucket / "a").open(**options) as ours, io.BytesIO(content) as theirs:
        for offset, whence, length in moves:
            assert ours.seek(offset, whence) == theirs.seek(offset, whence)
            assert ours.read(length) == theirs.read(length)
    assert [(bucket / "a").read_bytes(n) for n in (0, 4, -1)] == [b"", content[:4], content]


def test_a_stream_never_mixes_two_versions(bucket):
    (bucket / "a").write(b"old old")
    with (bucket / "a").open(buffered=False) as file:
        file.read(3)
        (bucket / "a").write(b"new new")
        with pytest.raises(OSError, match="changed while"):
            file.read(3)


def test_a_large_file_is_replaced_whole_or_not_at_all(bucket, minio):
    def write(content, error=None):
        with (bucket / "a").replacing() as file:
            file.write(content)
            if error:
                raise error

    write(content := os.urandom(11 << 20))
    with pytest.raises(KeyboardInterrupt):
        write(b"half", KeyboardInterrupt)
    assert raw(bucket, minio).get("a").bytes() == content


def test_many_files_are_deleted_in_one_request(bucket, proxy):
    for name in "abc":
        (bucket / name).write()
    proxy.requests.clear()
    bucket.unlink_all(["a", "b", "absent"])
    assert len(proxy.requests) == 1
    assert list(contents(bucket)) == ["c"]


def test_a_local_copy_is_fetched_once_and_lasts_while_it_is_held(
    bucket, proxy, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / f"{copies.PREFIX}of-a-killed-job/files").mkdir(parents=True)
    for name in ("p/a.vhdr", "p/a.eeg", "p/other.eeg"):
        (bucket / name).write(name.encode())
    header, companions = bucket / "p/a.vhdr", [bucket / "p/a.eeg", bucket / "p/a.vmrk"]
    copy = header.as_local(companions)
    assert sorted(path.name for path in copy.parent.iterdir()) == ["a.eeg", "a.vhdr"]
    assert header.as_local(companions) is copy
    header.write(b"edited")
    assert header.as_local(companions).read_bytes() == b"edited"
    copies._recent.clear()
    assert copy.read_bytes() == b"p/a.vhdr"
    del copy
    gc.collect()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "url",
    ["s3://id:hidden@b/x", "az://c/x?sv=1&sig=hidden", "https://host/x?token=hidden", "s3://"],
)
def test_a_url_that_may_hold_keys_is_refused_and_not_repeated(url):
    with pytest.raises(FastwavError, match="URL") as caught:
        locate(url)
    assert "hidden" not in str(caught.value)


def test_no_output_goes_below_a_file(tree):
    before = contents(tree)
    with pytest.raises(NotADirectoryError):
        (tree / "a.edf/x").mkdir()
    with pytest.raises(FastwavError, match=r"a\.edf/x/y cannot be written"):
        fastwav.featurize(eeg_like(2, 2048), str(tree / "a.edf/x/y"), sfreq=256)
    assert contents(tree) == before
