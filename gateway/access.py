"""Who may ask what: tokens and roles, the rules without tokens, and the rate limit."""

import hashlib
import hmac
import ipaddress
import time
from collections import OrderedDict
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from jamroute.messages.errors import InputError, RouteError

Role = Literal["route", "report", "admin"]

_MAX_CALLERS = 100_000
_BURST_S = 2.0
_BEARER = Depends(HTTPBearer(auto_error=False, description="Needed once JAMROUTE_TOKENS is set."))


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class Gate:
    def __init__(self, tokens: str, rate: float) -> None:
        """`tokens` is role:token pairs, separated by commas. `rate` is requests a second for each caller."""
        self._tokens: list[tuple[bytes, str]] = []
        for number, entry in enumerate(filter(None, map(str.strip, tokens.split(","))), 1):
            role, _, token = entry.partition(":")
            if role not in ("route", "report", "admin") or not token:
                raise InputError(f"JAMROUTE_TOKENS: entry {number} is not route:TOKEN, report:TOKEN or admin:TOKEN.")
            self._tokens.append((_digest(token), role))
        self.is_open = not self._tokens
        self._rate = rate
        self._allowance: OrderedDict[tuple[str, bytes], tuple[float, float]] = OrderedDict()

    def admit(self, request: Request, token: str, needed: Role) -> None:
        digest = _digest(token)
        # Every token is compared, and by digest, so that neither its place nor its length shows in the time taken.
        roles = {role for known, role in self._tokens if hmac.compare_digest(known, digest)}
        self._count((request.client.host if request.client else "", digest if roles else b""))
        if self.is_open:
            _check_same_site(request)
        elif not roles:
            raise RouteError("unauthorized", "Send a valid token: Authorization: Bearer TOKEN.")
        elif not roles & {needed, "admin"}:
            raise RouteError("forbidden", f"This needs a token with the role {needed}.")

    def _count(self, caller: tuple[str, bytes]) -> None:
        now, most = time.monotonic(), max(self._rate * _BURST_S, 1)
        left, then = self._allowance.pop(caller, (most, now))
        left = min(left + (now - then) * self._rate, most)
        self._allowance[caller] = left - (left >= 1), now
        if len(self._allowance) > _MAX_CALLERS:
            self._allowance.popitem(last=False)
        if left < 1:
            raise RouteError("rate_limited", f"More than {self._rate:g} requests a second, which is the limit.")


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _check_same_site(request: Request) -> None:
    """A page on another site can make its visitor's browser call loopback, also under a name of that site's own."""
    host = request.headers.get("host", "")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname)
    except ValueError:
        local = False
    if not local:
        raise RouteError("forbidden", "Without JAMROUTE_TOKENS, the gateway answers only as localhost or 127.0.0.1.")
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    if request.method != "GET" and (origin not in (None, f"http://{host}") or site in ("cross-site", "same-site")):
        raise RouteError("forbidden", "Without JAMROUTE_TOKENS, the gateway accepts no write from another site's page.")


def needs(role: Role) -> Any:
    """A dependency. The token may also be the parameter `access_token`, for callers that cannot set a header."""

    async def admit(request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, _BEARER]) -> None:
        token = bearer.credentials if bearer else request.query_params.get("access_token", "")
        request.app.state.gate.admit(request, token, role)

    return Depends(admit)
