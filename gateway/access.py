"""Access control: tokens and their roles, the rules for a gateway without tokens, and the rate limit."""

import hashlib
import re
import time
from collections import OrderedDict
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote

Role = Literal["route", "report", "dispatch", "admin", "track"]
_GRANTS: dict[str, set[Role]] = {  # a token's role, and all the roles that it includes
    "route": {"route"},
    "report": {"report"},
    "dispatch": {"route", "report", "dispatch"},
    "admin": {"route", "report", "dispatch", "admin", "track"},
    "track": {"track"},
}
_MAX_CALLERS = 100_000  # beyond so many, the rate limit forgets the caller who has been silent for longest
_BURST_S = 2.0  # a caller may send so many seconds' worth of requests at once
_BEARER = Depends(HTTPBearer(auto_error=False, description="Needed once JAMROUTE_TOKENS is set."))


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


class Gate:
    """The check of who a request's caller is, and of whether they may make the request."""

    def __init__(self, environment: Mapping[str, str], requests_per_s: float) -> None:
        """`requests_per_s` is the limit for each caller."""
        self._roles_by_digest = _read_tokens(environment)
        self._open_networks = _read_open_networks(environment)
        self.cors_origins = _read_cors_origins(environment)
        self.is_open = not self._roles_by_digest  # no tokens are set
        self._rate_limit = _RateLimit(requests_per_s)

    def admit(self, request: Request, needed: Role | None, *, osrm: bool = False) -> set[Role]:
        """Return the caller's roles, or raise a `RouteError`. The caller's name is noted in the request's scope."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" and not self.is_open:  # some callers cannot set a header
            token = request.query_params.get("access_token", "")
        digest = _digest(token.strip()) if token else ""
        roles = self._roles_by_digest.get(digest)
        client = request.scope.get("client")
        address = client[0] if client else ""

        request.scope["caller"] = digest[:16] if roles else address
        self._rate_limit.count((address, digest if roles else ""))

        if osrm and self._open_networks and self._is_in_open_network(address):
            return _GRANTS["route"]
        if self.is_open:
            self._refuse_other_sites(request)
            return _GRANTS["admin"]
        if not roles:
            raise RouteError("unauthorized", "Send a valid token: Authorization: Bearer TOKEN.")
        if needed and needed not in roles:
            raise RouteError("forbidden", f"This needs a token with the role {needed}.")
        return roles

    def _is_in_open_network(self, address: str) -> bool:
        try:
            caller = ip_address(address.removeprefix("::ffff:"))
        except ValueError:
            return False
        return any(caller in network for network in self._open_networks)

    def _refuse_other_sites(self, request: Request) -> None:
        """Refuse a request that a page of another site has sent to a gateway without tokens.

        Such a page can make its visitor's browser call loopback, also under a host name of that site's own.
        """
        headers = request.headers
        host = headers.get("host", "")
        if not _names_loopback(host):
            raise RouteError(
                "forbidden", "Without JAMROUTE_TOKENS, the gateway answers only as localhost or 127.0.0.1."
            )
        if request.method == "GET" and request.scope["path"] != "/v1/track":  # the one GET that writes
            return
        origin = headers.get("origin")
        if origin in self.cors_origins or "*" in self.cors_origins:
            return
        if origin not in (None, f"http://{host}") or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise RouteError("forbidden", "A page of another site may write only if JAMROUTE_CORS_ORIGINS lists it.")


class _RateLimit:
    """A leaky bucket for each caller. A caller is an address together with the digest of a valid token, if any."""

    def __init__(self, requests_per_s: float) -> None:
        self._requests_per_s = requests_per_s
        self._burst = max(requests_per_s * _BURST_S, 1)
        # How many requests each caller had left, and when. The caller who was heard last is at the end.
        self._allowances: OrderedDict[tuple[str, str], tuple[float, float]] = OrderedDict()

    def count(self, caller: tuple[str, str]) -> None:
        """Count one request, or raise a `RouteError` if the caller has none left."""
        now = time.monotonic()
        left, counted_at = self._allowances.pop(caller, (self._burst, now))
        left = min(left + (now - counted_at) * self._requests_per_s, self._burst)
        is_allowed = left >= 1
        if is_allowed:
            left -= 1
        self._allowances[caller] = (left, now)
        if len(self._allowances) > _MAX_CALLERS:
            self._allowances.popitem(last=False)
        if not is_allowed:
            raise RouteError(
                "rate_limited", f"More than {self._requests_per_s:g} requests a second, which is the limit."
            )


def needs(role: Role | None, *, osrm: bool = False) -> Any:
    """Return a FastAPI dependency that admits only callers with this role. Its value is the caller's roles."""

    async def admit(request: Request, _: Annotated[HTTPAuthorizationCredentials | None, _BEARER]) -> set[Role]:
        gate: Gate = request.app.state.gate
        return gate.admit(request, role, osrm=osrm)

    return Depends(admit)


def _read_tokens(environment: Mapping[str, str]) -> dict[str, set[Role]]:
    """Return each token's roles. The key is the token's digest, so the time of a look-up says nothing of a token."""
    roles_by_digest: dict[str, set[Role]] = {}
    for number, entry in enumerate(_read_list(environment, "JAMROUTE_TOKENS"), 1):
        role, _, token = entry.partition(":")
        if role not in _GRANTS or not token:
            raise InputError(f"JAMROUTE_TOKENS: entry {number} is not ROLE:TOKEN. The roles: {', '.join(_GRANTS)}.")
        roles_by_digest.setdefault(_digest(token), set()).update(_GRANTS[role])
    return roles_by_digest


def _read_open_networks(environment: Mapping[str, str]) -> list[IPv4Network | IPv6Network]:
    """Return the networks from which OSRM's services need no token."""
    try:
        return [ip_network(text, strict=False) for text in _read_list(environment, "JAMROUTE_OPEN_NETWORKS")]
    except ValueError as error:
        raise InputError(f"JAMROUTE_OPEN_NETWORKS: {error}. Expected such as 10.0.0.0/8.") from None


def _read_cors_origins(environment: Mapping[str, str]) -> list[str]:
    origins = [origin.lower().rstrip("/") for origin in _read_list(environment, "JAMROUTE_CORS_ORIGINS")]
    for origin in origins:
        if not re.fullmatch(r"\*|[a-z][\w+.-]*://[^/*]+", origin):
            raise InputError(f"JAMROUTE_CORS_ORIGINS: {quote(origin)} is not an origin such as https://app.example.")
    return origins


def _read_list(environment: Mapping[str, str], name: str) -> list[str]:
    entries = [entry.strip() for entry in environment.get(name, "").split(",")]
    return [entry for entry in entries if entry]


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


@lru_cache(maxsize=100)
def _names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname)
    except ValueError:
        return False
