"""Requests to a bucket through obstore: each is tried for a bounded time, and fails in a sentence.

obstore's own messages quote URLs and replies, which can hold keys. None of them is passed on.
"""

import errno
import math
import os
import random
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any, BinaryIO, TypeVar

from fastwav.errors import FastwavError
from fastwav.storage.access import Bucket, endpoint
from fastwav.storage.errors import RefusedError, StorageError, noted
from fastwav.storage.location import FOLDER, Status

Result = TypeVar("Result")

FIRST_PATIENCE = 5.0  # seconds for which a request is retried, until the bucket has answered once
PATIENCE = 20.0  # and from then on
SILENCE = 10.0  # seconds without a byte, after which a request counts as lost
UPLOAD_SECONDS = 120.0  # for one large request, to which no byte comes until it is all sent
LARGE_UPLOAD = 1 << 18

_REPLY = re.compile(r"status code: (\d{3})(?:.*?<Code>(\w{1,60})</Code>)?", re.DOTALL)
_TRANSIENT = re.compile(r"5\d\d|408|429|RequestTimeout|ConditionalRequestConflict")
_WRONG_KEYS = re.compile(r"401|.*(AccessKey|Signature|Token|Authentication|InvalidSecurity).*")
_NO_BUCKET = ("NoSuchBucket", "ContainerNotFound", "InvalidBucketName")
_WRONG_REGION = ("301", "PermanentRedirect", "AuthorizationHeaderMalformed")
_FULL = ("507", "XMinioStorageFull", "XMinioAdminBucketQuotaExceeded", "QuotaExceeded")


class ConflictError(Exception):
    """A conditional write found the object to be other than it expected."""


class _PastTheEndError(Exception):
    """A range begins where the object has no bytes."""


class Client:
    """One process's connections to one bucket. It is safe to share among threads."""

    _process: int | None = None  # the one in which obstore started its threads

    def __init__(self, bucket: Bucket) -> None:
        self.bucket, self._settings = bucket, bucket.settings()
        self._patience = FIRST_PATIENCE
        self._store = self._connect(SILENCE)

    def head(self, key: str) -> Status:
        return _status(self._request(key, lambda: self._store.head(key)))

    def get(self, key: str, span: tuple[int, int] | None = None) -> tuple[memoryview, Status]:
        """The object, or as much of a range as it has, and the status of that version of it."""

        def get() -> tuple[memoryview, Status]:
            reply = self._store.get(key, options={"range": span} if span else {})
            status = _status(reply.meta)
            return memoryview(reply.bytes()), status

        try:
            return self._request(key, get)
        except _PastTheEndError:
            return memoryview(b""), self.head(key)

    def get_versioned(self, key: str) -> tuple[bytes, Any]:
        """The object, and the `mode` with which `put` replaces just this version of it."""

        def get() -> tuple[bytes, Any]:
            reply = self._store.get(key)
            version = _version(reply.meta)
            return bytes(reply.bytes()), version

        return self._request(key, get)

    def put(self, key: str, content: bytes | BinaryIO, mode: Any = "overwrite") -> Any:
        """Write an object in one step. `mode` may be "create", or the version to replace."""
        is_small = isinstance(content, bytes) and len(content) < LARGE_UPLOAD

        def put() -> Any:
            if not isinstance(content, bytes):
                content.seek(0)
            return (self._store if is_small else self._uploader).put(key, content, mode=mode)

        return _version(self._request(key, put))

    def delete(self, keys: Sequence[str]) -> None:
        def delete() -> None:
            try:
                self._store.delete(keys)
            except FileNotFoundError:  # Only S3 lets an absent object pass.
                for key in keys:
                    with suppress(FileNotFoundError):
                        self._store.delete(key)

        if keys:
            self._request(keys[0], delete)

    def children(self, key: str) -> dict[str, Status]:
        """The objects and the folders right within a folder, by name."""
        found = self._request(key, lambda: self._store.list_with_delimiter(key))
        folders = {path.rpartition("/")[2]: FOLDER for path in found["common_prefixes"]}
        return dict(_below(key, found["objects"])) | folders

    def objects(self, key: str) -> dict[str, Status]:
        """All objects below a folder, by their paths from it. It takes a request a thousand."""
        return self._request(key, lambda: dict(_below(key, self._store.list(key).collect())))

    def has_objects(self, key: str) -> bool:
        return self._request(key, lambda: self._has_objects(key))

    def _has_objects(self, key: str) -> bool:
        return any(self._store.list(key, chunk_size=1))

    def _request(self, key: str, call: Callable[[], Result]) -> Result:
        from obstore.exceptions import BaseError

        if Client._process not in (None, os.getpid()):  # It would wait for ever.
            raise StorageError(
                f"{self.bucket} cannot be used in a fork of a process that has used a bucket. "
                'Start processes with the method "spawn".'
            )
        Client._process = os.getpid()
        deadline, pause = math.inf, 0.05
        while True:
            try:
                result = call()
            except (BaseError, OSError, ValueError) as error:
                failure = self._explain(error, key)
            else:
                self._patience = PATIENCE
                return result
            if not isinstance(failure, str):
                self._patience = PATIENCE
                raise noted(failure) if isinstance(failure, StorageError) else failure
            # Counted from the first failure, which may only be because this machine slept.
            deadline = min(deadline, time.monotonic() + self._patience)
            if (left := deadline - time.monotonic()) <= 0:
                raise noted(self._give_up(key, failure))
            time.sleep(min(pause * random.uniform(0.5, 1), left))
            pause = min(2 * pause, 3)

    def _explain(self, error: Exception, key: str) -> Exception | str:
        """The error to raise, or else in a few words a cause that may pass."""
        url, text, kind = f"{self.bucket}/{key}".rstrip("/"), str(error), type(error).__name__
        reply = _REPLY.search(text)
        status, code = reply.groups("") if reply else ("", "")
        facts = {status, code}
        if code in _NO_BUCKET:
            return StorageError(f"There is no bucket {self.bucket}{self._where}. Check its name.")
        if status == "404" or isinstance(error, FileNotFoundError):
            return FileNotFoundError(errno.ENOENT, "No such object", url)
        if kind in ("AlreadyExistsError", "PreconditionError"):
            return ConflictError()
        if status == "416":
            return _PastTheEndError()
        if facts.intersection(_FULL):
            return OSError(errno.ENOSPC, "The bucket is full", url)
        if facts.intersection(_WRONG_REGION) or "redirect without LOCATION" in text:
            return StorageError(f"{self.bucket} is in another region. Name that in AWS_REGION.")
        if code == "RequestTimeTooSkewed":
            return StorageError(f"{self.bucket} finds this machine's clock wrong. Set the clock.")
        if any(map(_WRONG_KEYS.fullmatch, facts)):
            return StorageError(
                f"{self.bucket} does not accept the keys ({code or status}). "
                f"Check {self.bucket.provider.usual_keys}, or storage_options."
            )
        if status == "403":
            return RefusedError(f"Access to {url} is denied. {self._how_to_get_access}")
        if isinstance(error, ValueError) or kind == "InvalidPathError" or "Invalid path" in text:
            return OSError(errno.EINVAL, "A name there is not one that obstore can take", url)
        if not reply:
            return "no reply in time" if "timed out" in text else "the connection failed"
        if any(map(_TRANSIENT.fullmatch, facts)):
            return f"{status} {code}".strip()
        return FastwavError(
            f"{url}: the server refuses the request ({code or status}). "
            "Check the name, the endpoint and the bucket's rules."
        )

    def _give_up(self, key: str, cause: str) -> FastwavError:
        """An object fails alone if the bucket still answers. If not, what follows fails fast."""
        if self._patience == PATIENCE:
            with suppress(Exception):
                self._has_objects(f"{key}/fastwav.absent".lstrip("/"))
                return FastwavError(
                    f"{self.bucket}/{key}: the server keeps failing on it ({cause}). Run again."
                )
        self._patience = 0
        return StorageError(
            f"{self.bucket} does not answer{self._where} ({cause}). Check the endpoint and the "
            "network, and run the same command again; what is finished is kept."
        )

    @property
    def _where(self) -> str:
        return f" at {address}" if (address := endpoint(self._settings)) else ""

    @property
    def _how_to_get_access(self) -> str:
        provider = self.bucket.provider
        if self._settings.get("skip_signature") != "true":
            return "Use keys that have the right to it."
        return (
            f"No keys were sent: set {provider.usual_keys}, or "
            f"{provider.prefix.upper()}SKIP_SIGNATURE=false for a cloud machine's own role."
        )

    @cached_property
    def _uploader(self) -> Any:
        return self._connect(UPLOAD_SECONDS)

    def _connect(self, silence: float) -> Any:
        try:
            from obstore import store
            from obstore.exceptions import BaseError, UnknownConfigurationKeyError
        except ImportError:
            raise StorageError(
                f"{self.bucket} needs obstore, the extra `cloud`. Get it with: pip install obstore"
            ) from None
        limits = {"read_timeout": f"{silence * 1000:.0f}ms", "timeout": "1h"}
        try:
            return getattr(store, self.bucket.provider.store)(
                self.bucket.name, config=limits | self._settings, retry_config={"max_retries": 0}
            )
        except UnknownConfigurationKeyError as error:  # It names the setting, and not its value.
            cause = str(error).partition("\n")[0].rstrip(".")
            raise StorageError(f"storage_options for {self.bucket}: {cause}. Mend it.") from None
        except (BaseError, ValueError):
            raise StorageError(
                f"The settings for {self.bucket} are incomplete or malformed. "
                f"Check {self.bucket.provider.usual_keys}, or storage_options."
            ) from None


@lru_cache(maxsize=32)
def client_of(bucket: Bucket) -> Client:
    return Client(bucket)


def _status(meta: Mapping[str, Any]) -> Status:
    """Times are cut to seconds, as a listing may give finer ones than a request for one object."""
    modified = int(meta["last_modified"].timestamp()) * 10**9
    return Status(False, meta["size"], modified, modified, (meta["e_tag"] or "").strip('"'))


def _version(meta: Mapping[str, Any]) -> dict[str, str]:
    return {name: meta[name] for name in ("e_tag", "version") if meta.get(name)}


def _below(key: str, objects: Sequence[Mapping[str, Any]]) -> Iterator[tuple[str, Status]]:
    """Some tools mark a folder with an empty object of its name, which is left out."""
    skip = len(key) + 1 if key else 0
    return ((meta["path"][skip:], _status(meta)) for meta in objects if meta["path"] != key)
