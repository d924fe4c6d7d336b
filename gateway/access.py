"""Who may ask what: tokens and roles, the rules without tokens, and the rate limit."""

import hashlib
import re
import time
from collections import OrderedDict
from collections.abc import Mapping
from functools import lru_cache
from ipaddress import ip_address, ip_network
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote

Role = Literal["route", "report", "dispatch", "admin"]
_GRANTS: dict[str, set[Role]] = {
    "route": {"route"},
    "report": {"report"},
    "dispatch": {"route", "report", "dispatch"},
    "admin": {"route", "report", "dispatch", "admin"},
}
_MAX_CALLERS = 100_000
_BURST_S = 2.0
_BEARER = Depends(HTTPBearer(auto_error=False, description="Needed once JAMROUTE_TOKENS is set."))


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


class Gate:
    def __init__(self, settings: Mapping[str, str], rate: float) -> None:
        """`settings` is the environment. `rate` is requests a second for each caller."""
        self._roles: dict[str, set[Role]] = {}  # by digest, so that the time of a look-up says nothing of a token
        for number, entry in enumerate(_listed(settings, "JAMROUTE_TOKENS"), 1):
            role, _, token = entry.partition(":")
            if role not in _GRANTS or not token:
                raise InputError(f"JAMROUTE_TOKENS: entry {number} is not ROLE:TOKEN. The roles: {', '.join(_GRANTS)}.")
            self._roles.setdefault(_digest(token), set()).update(_GRANTS[role])
        try:
            self._networks = [ip_network(text, strict=False) for text in _listed(settings, "JAMROUTE_OPEN_NETWORKS")]
        except ValueError as error:
            raise InputError(f"JAMROUTE_OPEN_NETWORKS: {error}. Expected such as 10.0.0.0/8.") from None
        self.origins = [origin.lower().rstrip("/") for origin in _listed(settings, "JAMROUTE_CORS_ORIGINS")]
        for origin in (origin for origin in self.origins if not re.fullmatch(r"\*|[a-z][\w+.-]*://[^/*]+", origin)):
            raise InputError(f"JAMROUTE_CORS_ORIGINS: {quote(origin)} is not an origin such as https://app.example.")
        self.is_open = not self._roles
        self._rate = rate
        self._allowance: OrderedDict[tuple[str, str], tuple[float, float]] = OrderedDict()

    def admit(self, request: Request, needed: Role | None, *, osrm: bool = False) -> set[Role]:
        """Returns the caller's roles, and notes who they are in the request's scope."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" and not self.is_open:  # some callers cannot set a header
            token = request.query_params.get("access_token", "")
        address, digest = (request.scope.get("client") or ("",))[0], _digest(token.strip()) if token else ""
        roles = self._roles.get(digest, set())
        request.scope["caller"] = digest[:16] if roles else address
        self._count((address, digest if roles else ""))
        if osrm and self._networks and self._is_trusted(address):
            return _GRANTS["route"]
        if self.is_open:
            self._check_same_site(request)
            return _GRANTS["admin"]
        if not roles:
            raise RouteError("unauthorized", "Send a valid token: Authorization: Bearer TOKEN.")
        if needed and needed not in roles:
            raise RouteError("forbidden", f"This needs a token with the role {needed}.")
        return roles

    def _is_trusted(self, address: str) -> bool:
        try:
            caller = ip_address(address.removeprefix("::ffff:"))
        except ValueError:
            return False
        return any(caller in network for network in self._networks)

    def _check_same_site(self, request: Request) -> None:
        """A page on another site can make its visitor's browser call loopback, also under a name of that site's own."""
        headers = request.headers
        if not _names_loopback(host := headers.get("host", "")):
            raise RouteError(
                "forbidden", "Without JAMROUTE_TOKENS, the gateway answers only as localhost or 127.0.0.1."
            )
        if request.method == "GET" or (origin := headers.get("origin")) in self.origins or "*" in self.origins:
            return
        if origin not in (None, f"http://{host}") or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise RouteError("forbidden", "A page of another site may write only if JAMROUTE_CORS_ORIGINS lists it.")

    def _count(self, caller: tuple[str, str]) -> None:
        now, most = time.monotonic(), max(self._rate * _BURST_S, 1)
        left, then = self._allowance.pop(caller, (most, now))
        left = min(left + (now - then) * self._rate, most)
        self._allowance[caller] = left - (left >= 1), now
        if len(self._allowance) > _MAX_CALLERS:
            self._allowance.popitem(last=False)
        if left < 1:
            raise RouteError("rate_limited", f"More than {self._rate:g} requests a second, which is the limit.")


def _listed(settings: Mapping[str, str], name: str) -> list[str]:
    return list(filter(None, map(str.strip, settings.get(name, "").split(","))))


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


@lru_cache(maxsize=100)
def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname)
    except ValueError:
        return False


def needs(role: Role | None, *, osrm: bool = False) -> Any:
    """A dependency, whose value is the caller's roles."""

    async def admit(request: Request, _: Annotated[HTTPAuthorizationCredentials | None, _BEARER]) -> set[Role]:
        gate: Gate = request.app.state.gate
        return gate.admit(request, role, osrm=osrm)

    return Depends(admit)
