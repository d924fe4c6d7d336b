"""Redis URLs, and the connection pools that they stand for."""

import os
from types import ModuleType
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from redis import VERSION
from redis.backoff import NoBackoff
from redis.connection import parse_url

from jamroute.messages.errors import InputError

DEFAULT_URL = "redis://localhost:6379"
URL_VARIABLE = "JAMROUTE_REDIS_URL"

_MAX_CONNECTIONS = 100_000
_SENTINEL_PORT = 26379


def resolve_url(url: str | None) -> str:
    """Return the given URL, or else the environment's, or else the default."""
    return url or os.environ.get(URL_VARIABLE) or DEFAULT_URL


def without_secrets(url: str) -> str:
    """Return the URL without its credentials and its query, for a message or a log."""
    scheme, separator, rest = url.partition("://")
    if not separator:
        return url.rpartition("@")[2]
    after_credentials = rest.rpartition("@")[2]
    return scheme + separator + after_credentials.partition("?")[0]


def open_pool(api: ModuleType, url: str, timeout_s: float) -> Any:
    """Return a connection pool of `api`, which is `redis` or `redis.asyncio`.

    Its connections never retry by themselves: their users decide that.
    """
    options: dict[str, Any] = {
        "decode_responses": False,
        "socket_timeout": timeout_s,
        "socket_connect_timeout": min(timeout_s, 5),
        "retry": api.retry.Retry(NoBackoff(), 0),
    }
    if VERSION[0] >= 5:
        options["protocol"] = 2
    try:
        if url.startswith(("redis+sentinel://", "rediss+sentinel://")):
            return _sentinel_pool(api, url, options)
        settings = api.connection.parse_url(url) | options
        return api.ConnectionPool(max_connections=_MAX_CONNECTIONS, **settings)
    except ValueError:
        raise InputError(
            f"{without_secrets(url)!r} is not a Redis URL. Expected redis://[:PASSWORD@]HOST:PORT[/DB], rediss://..., "
            "unix://PATH or redis+sentinel://[:PASSWORD@]HOST:PORT[,HOST:PORT...]/SERVICE[/DB], with any special "
            "character in the password percent-encoded."
        ) from None


def _sentinel_pool(api: ModuleType, url: str, options: dict[str, Any]) -> Any:
    """Return a pool of connections to whichever server the URL's sentinels name as the master."""
    parts = urlsplit(url)
    credentials, at, hosts = parts.netloc.rpartition("@")
    service, _, database = parts.path.strip("/").partition("/")
    if not service:
        raise ValueError("no service")

    master_url = f"redis://{credentials}{at}master/{database}?{parts.query}"
    master: dict[str, Any] = parse_url(master_url)  # type: ignore[no-untyped-call]
    master.pop("host", None)
    master.pop("sentinel_password", None)
    tls = {key: value for key, value in master.items() if key.startswith("ssl_")}
    if parts.scheme.startswith("rediss"):
        tls["ssl"] = True

    password = parse_qs(parts.query).get("sentinel_password", [None])[0]
    addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
    sentinel = api.sentinel.Sentinel(
        [(address.hostname, address.port or _SENTINEL_PORT) for address in addresses],
        sentinel_kwargs=options | tls | {"password": password, "socket_timeout": 1, "socket_connect_timeout": 1},
    )
    settings = master | tls | options
    return api.sentinel.SentinelConnectionPool(unquote(service), sentinel, max_connections=_MAX_CONNECTIONS, **settings)
