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


def resolve_url(url: str | None) -> str:
    return url or os.environ.get(URL_VARIABLE) or DEFAULT_URL


def without_secrets(url: str) -> str:
    scheme, separator, rest = url.partition("://")
    return f"{scheme}{separator}{rest.rpartition('@')[2].partition('?')[0]}" if separator else url.rpartition("@")[2]


def open_pool(api: ModuleType, url: str, timeout_s: float) -> Any:
    """A pool of `redis` or of `redis.asyncio`. Its connections never retry by themselves: their users decide that."""
    options = {
        **({"protocol": 2} if VERSION[0] >= 5 else {}),
        "decode_responses": False,
        "socket_timeout": timeout_s,
        "socket_connect_timeout": min(timeout_s, 5),
        "retry": api.retry.Retry(NoBackoff(), 0),
    }
    try:
        if url.startswith(("redis+sentinel://", "rediss+sentinel://")):
            return _sentinel_pool(api, url, options)
        return api.ConnectionPool(max_connections=100_000, **api.connection.parse_url(url) | options)
    except ValueError:
        raise InputError(
            f"{without_secrets(url)!r} is not a Redis URL. Expected redis://[:PASSWORD@]HOST:PORT[/DB], rediss://..., "
            "unix://PATH or redis+sentinel://[:PASSWORD@]HOST:PORT[,HOST:PORT...]/SERVICE[/DB], with any special "
            "character in the password percent-encoded."
        ) from None


def _sentinel_pool(api: ModuleType, url: str, options: dict[str, Any]) -> Any:
    parts = urlsplit(url)
    credentials, at, hosts = parts.netloc.rpartition("@")
    service, _, database = parts.path.strip("/").partition("/")
    if not service:
        raise ValueError("no service")
    master: dict[str, Any] = parse_url(f"redis://{credentials}{at}master/{database}?{parts.query}")  # type: ignore[no-untyped-call]
    for key in ("host", "sentinel_password"):
        master.pop(key, None)
    tls = {key: master[key] for key in master if key.startswith("ssl_")}
    if parts.scheme.startswith("rediss"):
        tls["ssl"] = True
    password = parse_qs(parts.query).get("sentinel_password", [None])[0]
    addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
    sentinel = api.sentinel.Sentinel(
        [(address.hostname, address.port or 26379) for address in addresses],
        sentinel_kwargs=options | tls | {"password": password, "socket_timeout": 1, "socket_connect_timeout": 1},
    )
    return api.sentinel.SentinelConnectionPool(
        unquote(service), sentinel, max_connections=100_000, **master | tls | options
    )
