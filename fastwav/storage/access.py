"""How to reach a bucket: its provider, and the endpoint and keys that the caller has for it."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from fastwav.errors import FastwavError

StorageOptions = Mapping[str, Any]


class Provider(NamedTuple):
    """One row of `PROVIDERS`. Settings are named as obstore names them, without the prefix."""

    store: str  # obstore's class
    prefix: str  # of its environment variables, and optional in `storage_options`
    keys: str  # the settings that hold keys
    identities: str  # those that say where a machine finds its own keys
    aliases: Mapping[str, str]  # other names, among them those of fsspec
    usual_keys: str  # as a message recommends them


PROVIDERS = {
    "s3": Provider(
        "S3Store",
        "aws_",
        keys="access_key_id secret_access_key session_token",
        identities="web_identity_token_file container_credentials_relative_uri "
        "container_credentials_full_uri",
        aliases={
            "key": "access_key_id",
            "secret": "secret_access_key",
            "token": "session_token",
            "endpoint_url_s3": "endpoint",
            "region_name": "region",
        },
        usual_keys="AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
    ),
    "gs": Provider(
        "GCSStore",
        "google_",
        keys="service_account_key bearer_token",
        identities="application_credentials service_account service_account_path",
        aliases={"endpoint": "base_url", "endpoint_url": "base_url"},
        usual_keys="GOOGLE_APPLICATION_CREDENTIALS",
    ),
    "az": Provider(
        "AzureStore",
        "azure_",
        keys="account_key sas_key token client_secret",
        identities="client_id federated_token_file use_azure_cli use_emulator",
        aliases={"access_key": "account_key", "master_key": "account_key", "sas_token": "sas_key"},
        usual_keys="AZURE_STORAGE_ACCOUNT_NAME and AZURE_STORAGE_ACCOUNT_KEY",
    ),
}
_ALIASES = {"anon": "skip_signature", "endpoint_url": "endpoint"}
_GROUPS = ("client_options", "client_kwargs", "config")  # whose settings count as given directly
_ADDRESS = ("endpoint", "base_url", "region", "default_region", "account_name", "skip_signature")
_ENDPOINT = re.compile(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d{1,5})?(/[\w./-]*)?", re.ASCII | re.I)

_options: ContextVar[StorageOptions | None] = ContextVar("storage_options", default=None)


@contextmanager
def using(options: StorageOptions | None) -> Iterator[None]:
    """Give these options to the buckets that are located within the block. None changes nothing."""
    if options is not None and not isinstance(options, Mapping):
        raise FastwavError(f"storage_options must be a dict, not a {type(options).__name__}.")
    token = _options.set(_options.get() if options is None else options)
    try:
        yield
    finally:
        _options.reset(token)


@dataclass(frozen=True, order=True)
class Bucket:
    """A bucket, with the caller's settings for it. They travel to workers, and are never shown."""

    scheme: str
    name: str
    given: tuple[tuple[str, str], ...] = field(repr=False)  # in `storage_options`
    inherited: tuple[tuple[str, str], ...] = field(repr=False)  # from the caller's environment

    @classmethod
    def named(cls, scheme: str, name: str) -> Self:
        provider, options = PROVIDERS[scheme], _options.get() or {}
        shared = {key: value for key, value in options.items() if "://" not in str(key)}
        own = {str(key).rstrip("/"): value for key, value in options.items()}
        given = dict(_settings(own.get(f"{scheme}://{name}", shared), provider))
        portable = {*_ADDRESS, *provider.keys.split()}
        inherited = [item for item in _environment(provider).items() if item[0] in portable]
        return cls(scheme, name, tuple(sorted(given.items())), tuple(sorted(inherited)))

    def __str__(self) -> str:
        return f"{self.scheme}://{self.name}"

    @property
    def provider(self) -> Provider:
        return PROVIDERS[self.scheme]

    def settings(self) -> dict[str, str]:
        """What obstore needs on this machine, beyond what it reads from the environment itself.

        A worker keeps to keys of its own if it has any. Without any keys, requests are unsigned:
        obstore would ask the cloud's metadata address for some, and elsewhere wait long in vain.
        """
        own, keys = _environment(self.provider), self.provider.keys.split()
        signing = {*keys, *self.provider.identities.split()}
        inherited = {k: v for k, v in self.inherited if k not in keys or signing.isdisjoint(own)}
        settings = inherited | {k: v for k, v in own.items() if k in (*_ADDRESS, *keys)}
        settings |= dict(self.given)
        if signing.isdisjoint({*settings, *own}):
            settings.setdefault("skip_signature", "true")
        self._check(settings)
        if endpoint(settings).lower().startswith("http:"):
            settings.setdefault("allow_http", "true")
        if self.scheme == "s3" and "endpoint_url_s3" in _variables(self.provider):
            settings["aws_endpoint_url_s3"] = settings["endpoint"]  # or the variable would win
        return settings

    def _check(self, settings: dict[str, str]) -> None:
        """obstore panics on these. A value may be a key, so the messages repeat none."""
        if endpoint(settings) and not _ENDPOINT.fullmatch(endpoint(settings)):
            raise FastwavError(
                f"The endpoint for {self} is no address. Write it as in https://host:9000."
            )
        for name in ("access_key_id", "session_token", "region", "default_region", "account_name"):
            if not re.fullmatch(r"[!-~]*", settings.get(name, "")):
                raise FastwavError(f"The {name} for {self} has stray characters. Copy it again.")


def endpoint(settings: Mapping[str, str]) -> str:
    return settings.get("endpoint") or settings.get("base_url", "")


def _settings(options: Any, provider: Provider) -> Iterator[tuple[str, str]]:
    """Each setting under its one name, as text."""
    if not isinstance(options, Mapping):
        raise FastwavError("Each group within storage_options must be a dict of settings.")
    for spelling, value in options.items():
        name = str(spelling).lower().removeprefix(provider.prefix).removeprefix("storage_")
        if name in _GROUPS:
            yield from _settings(value, provider)
        elif value is not None and (text := _text(value)):
            yield provider.aliases.get(name) or _ALIASES.get(name, name), text


def _text(value: Any) -> str:
    if hasattr(value, "total_seconds"):
        return f"{value.total_seconds() * 1000:.0f}ms"
    return str(value).lower() if isinstance(value, bool) else str(value).strip()


def _variables(provider: Provider) -> dict[str, str]:
    """Sorted, so that the more specific of two names comes last: ENDPOINT_URL_S3, ENDPOINT_URL."""
    found = ((name.lower(), value) for name, value in sorted(os.environ.items()) if value)
    return {n.removeprefix(provider.prefix): v for n, v in found if n.startswith(provider.prefix)}


def _environment(provider: Provider) -> dict[str, str]:
    return dict(_settings(_variables(provider), provider))
