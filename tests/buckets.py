"""Fixtures for object storage: a bucket on MinIO, behind a proxy that a test can make misbehave."""

import hmac
import itertools
import json
import os
import socket
from base64 import b64encode
from contextlib import closing
from email.utils import formatdate
from http.client import HTTPConnection

import obstore.store
import pytest

from benchmarks import servers
from fastwav.storage import client, lease, locate
from tests.support import unavailable

_numbers = itertools.count()


@pytest.fixture(scope="session", autouse=True)
def dead_endpoint():
    """A port that we hold and that refuses everyone, as the default of every test and its children.

    Whatever they do, they have no real keys and no real endpoint.
    """
    with pytest.MonkeyPatch.context() as patch, socket.socket() as unanswered:
        unanswered.bind((servers.HOST, 0))
        nowhere = f"http://{servers.HOST}:{unanswered.getsockname()[1]}"
        for name in [n for n in os.environ if n.upper().startswith(("AWS_", "GOOGLE_", "AZURE_"))]:
            patch.delenv(name)
        for name in ("AWS_ENDPOINT_URL", "GOOGLE_BASE_URL", "AZURE_STORAGE_ENDPOINT"):
            patch.setenv(name, nowhere)
        yield nowhere


@pytest.fixture(scope="session")
def minio(tmp_path_factory):
    """The server's folder and its port."""
    if not servers.find_minio():
        unavailable("MinIO is not installed: `minio` is not on PATH")
    folder = tmp_path_factory.mktemp("minio")
    with servers.minio(folder) as port:
        yield folder, port


@pytest.fixture
def proxy(minio):
    with closing(servers.Proxy(minio[1])) as proxy:
        yield proxy


@pytest.fixture
def bucket(minio, proxy, monkeypatch):
    """An empty bucket, with its endpoint (the proxy) and its keys in the environment."""
    folder, _ = minio
    name = f"bucket-{next(_numbers)}"
    (folder / name).mkdir()
    for setting, value in servers.options(proxy.port).items():
        monkeypatch.setenv(f"AWS_{setting.replace('endpoint', 'endpoint_url').upper()}", value)
    yield locate(f"s3://{name}")
    client.client_of.cache_clear()


@pytest.fixture
def options(bucket, proxy, dead_endpoint, monkeypatch):
    """The `storage_options` for that bucket, and an environment that no longer leads to it."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", dead_endpoint)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    return servers.options(proxy.port)


@pytest.fixture(params=["disk", "bucket"])
def storage(request, tmp_path):
    """An empty folder on each kind of storage."""
    if request.param == "bucket":
        return request.getfixturevalue("bucket") / "storage"
    (tmp_path / "storage").mkdir()
    return locate(tmp_path / "storage")


@pytest.fixture
def impatient(monkeypatch):
    """Give up on a request, and on the holder of a lease, after a fraction of a second."""
    monkeypatch.setattr(client, "FIRST_PATIENCE", 0.1)
    monkeypatch.setattr(client, "PATIENCE", 0.2)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.5)


def raw(bucket, minio):
    """A client that goes through neither fastwav nor the proxy."""
    config = servers.options(minio[1]) | {"allow_http": "true"}
    return obstore.store.S3Store(bucket.name, config=config)


def make_public(bucket, minio):
    """Let anyone read a bucket. obstore sets no policies, so this request is signed here."""
    arn, actions = f"arn:aws:s3:::{bucket.name}", ["s3:GetObject", "s3:ListBucket"]
    rule = {"Effect": "Allow", "Principal": "*", "Action": actions, "Resource": [arn, f"{arn}/*"]}
    date, target = formatdate(usegmt=True), f"/{bucket.name}/?policy"
    signature = hmac.digest(servers.SECRET.encode(), f"PUT\n\n\n{date}\n{target}".encode(), "sha1")
    headers = {"Date": date, "Authorization": f"AWS {servers.KEY}:{b64encode(signature).decode()}"}
    with closing(HTTPConnection(servers.HOST, minio[1])) as connection:
        policy = json.dumps({"Version": "2012-10-17", "Statement": [rule]})
        connection.request("PUT", target, policy, headers)
        assert connection.getresponse().status == 204


def upload(folder, target):
    """Copy a local folder to a Location, and give that one's name."""
    for path in filter(os.path.isfile, folder.rglob("*")):
        file = target / path.relative_to(folder).as_posix()
        file.parent.mkdir()
        file.write(path.read_bytes())
    return str(target)


def download(folder, target):
    """Copy all below a Location to a local folder, and give that one."""
    for name, content in contents(folder).items():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_bytes(content)
    return target


def contents(folder):
    """Every byte below a Location, by relative path."""
    found = {}
    for child in (folder := locate(folder)).children():
        path = folder / child.name
        below = contents(path) if child.is_dir else {"": path.read_bytes()}
        found |= {f"{child.name}/{name}".rstrip("/"): content for name, content in below.items()}
    return found
