"""Keys, endpoints, and a network that misbehaves. Every endpoint is on loopback."""

import itertools
import os
import pickle
import sys
import traceback

import pytest
from tblib import pickling_support

from benchmarks.servers import CUT, DROP, KEY, LOSE_REPLY, SECRET, STALL
from fastwav import FastwavError
from fastwav.storage import StorageError, client, locate
from fastwav.storage.access import using
from fastwav.storage.errors import RefusedError

FAULTS = [DROP, LOSE_REPLY, CUT, (503, "SlowDown"), (429, "TooManyRequests"), (500, "Oops")]


def located(url, options):
    with using(options):
        return locate(str(url))


@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_a_passing_fault_is_retried(bucket, proxy, fault):
    faults = itertools.cycle([fault, None])
    proxy.fault = lambda request: next(faults)
    with (bucket / "p/a").replacing() as file:
        file.write(content := os.urandom(9000))
    assert (bucket / "p/a").read_bytes() == content
    assert (bucket / "p/a").stat().size == 9000
    assert [child.name for child in bucket.children()] == ["p"]
    (bucket / "p/a").unlink()
    assert not (bucket / "p").exists()


@pytest.mark.parametrize("fault", [DROP, STALL, (503, "SlowDown")], ids=str)
def test_an_outage_never_passes_for_an_absent_file(bucket, proxy, impatient, monkeypatch, fault):
    monkeypatch.setattr(client, "SILENCE", 0.1 if fault == STALL else 10)
    proxy.fault = lambda request: fault
    for ask in (bucket.exists, bucket.is_dir, bucket.children, (bucket / "a").read_json):
        proxy.requests.clear()
        with pytest.raises(StorageError, match=r"does not answer at http://127\.0") as caught:
            ask()
        assert not isinstance(caught.value, OSError)
    assert len(proxy.requests) <= 1  # Once it is known to be down, cleaning up takes no time.


def test_an_object_that_always_fails_does_so_alone(bucket, proxy, impatient):
    (bucket / "a").write()
    proxy.fault = lambda request: (request.endswith("/a") and (500, "InternalError")) or None
    with pytest.raises(FastwavError, match="/a: the server keeps failing") as caught:
        (bucket / "a").read_bytes()
    assert not isinstance(caught.value, StorageError | OSError)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"access_key_id": f"{KEY}x"}, r"does not accept the keys \(InvalidAccessKeyId\)"),
        ({"secret_access_key": f"{SECRET}x"}, r"does not accept the keys \(SignatureDoesNot"),
        ({"access_key_id": None, "secret_access_key": None}, "is denied. No keys were sent"),
        ({"secret_access_key": None}, "incomplete or malformed"),
        ({"access_key_id": f"{KEY}\nx"}, "stray characters"),
        ({"endpoint": "127.0.0.1"}, "is no address"),
        ({"endpoint": f"http://{KEY}:{SECRET}@127.0.0.1"}, "is no address"),
        ({"secrte": SECRET}, "'secrte' is not valid"),
    ],
)
def test_wrong_settings_give_a_sentence_without_the_keys(bucket, options, change, message):
    place = located(bucket, options | change) / "a"
    for ask in (place.exists, place.read_bytes, place.write):
        with pytest.raises(FastwavError, match=message) as caught:
            ask()
        shown = "".join(traceback.format_exception(caught.value)) + repr(place)
        assert KEY not in shown
        assert SECRET not in shown


def test_an_absent_bucket_is_no_absent_file(bucket):
    for ask in (locate("s3://absent/a").exists, locate("s3://absent/a").read_json):
        with pytest.raises(StorageError, match="There is no bucket s3://absent"):
            ask()


def test_a_refusal_is_an_os_error_too(bucket, proxy):
    (bucket / "a").write()
    proxy.fault = lambda request: (403, "AccessDenied") if request.endswith("/a") else None
    with pytest.raises(PermissionError, match="/a is denied") as caught:
        (bucket / "a").is_file()
    pickling_support.install(RefusedError)  # as Dask does
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), RefusedError)


def test_the_usual_spellings_of_options_work(bucket, options):
    endpoint, plain = options["endpoint"], {"client_options": {"allow_http": True}}
    for spelling in (
        {"key": KEY, "secret": SECRET, "client_kwargs": {"endpoint_url": endpoint}},
        {"AWS_ACCESS_KEY_ID": KEY, "aws_secret_access_key": SECRET, "endpoint_url": endpoint},
        {"config": options} | plain,
        {str(bucket): options, "s3://other": {"anon": True}},
    ):
        assert located(bucket, spelling).is_dir()


def test_a_worker_takes_the_callers_keys_unless_it_has_its_own(bucket, options, monkeypatch):
    sent = pickle.loads(pickle.dumps(bucket))  # It was located while the environment had keys.
    assert sent._bucket.settings()["secret_access_key"] == SECRET
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "its-own")
    assert "secret_access_key" not in sent._bucket.settings()


@pytest.mark.parametrize(("scheme", "more"), [("gs", {}), ("az", {"account_name": "dummy"})])
def test_obstore_accepts_the_settings_of_the_other_providers(dead_endpoint, scheme, more):
    """No request is sent: there is no server for these."""
    place = located(f"{scheme}://bucket/a", {"endpoint": dead_endpoint} | more)
    assert {dead_endpoint, "true"} <= set(place._client._settings.values())


def test_without_obstore_the_extra_is_named(bucket, monkeypatch):
    monkeypatch.setitem(sys.modules, "obstore", None)
    with pytest.raises(StorageError, match="the extra `cloud`"):
        bucket.exists()


def test_a_fork_is_refused_where_it_would_hang(bucket, monkeypatch):
    monkeypatch.setattr(client.Client, "_process", os.getpid() + 1)
    with pytest.raises(StorageError, match="spawn"):
        bucket.exists()
