"""Access control: tokens and their roles, trips' own tokens, and the rules for a gateway without tokens."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from jamroute.bus.trip_tokens import TripRole, TripToken, digest
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote

from .answerer import answerer_of
from .credentials import credentials_of
from .rate_limit import RateLimit

Role = Literal["route", "report", "track", "dispatch", "admin"]
_GRANTS: dict[str, set[Role]] = {  # a token's role, and all the roles that it includes
    "route": {"route"},
    "report": {"report"},
    "track": {"track"},
    "dispatch": {"route", "report", "track", "dispatch"},
    "admin": {"route", "report", "track", "dispatch", "admin"},
}
_TRIP_TOKEN_REFUSALS: dict[TripRole, str] = {
    "courier": "A courier's token may only look at its own trip, listen to it, send its positions and mark its stops.",
    "watch": "A watch token may only look at its own trip, with GET /v1/trips/{id}.",
}
_BURST_S = 2.0  # a caller may send so many seconds' worth of requests at once
TRIP_TOKEN_REQUESTS_PER_S = 20.0
TRIP_TOKEN_BURST = 600  # a phone that was offline may send what it saved one by one
_BEARER = Depends(
    HTTPBearer(auto_error=False, description="One of JAMROUTE_TOKENS, once that is set, or a trip's own token.")
)


class PasswordNeededError(RouteError):
    """The refusal of a tracker without a valid token. Some send their password only after a challenge."""

    CHALLENGE = 'Basic realm="jamroute", charset="UTF-8"'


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
        burst = requests_per_s * _BURST_S
        self._rate_limit = RateLimit(requests_per_s, burst)  # by address and valid token
        trip_requests_per_s = min(requests_per_s, TRIP_TOKEN_REQUESTS_PER_S)
        trip_burst = min(burst, TRIP_TOKEN_BURST)
        self._trip_token_limit = RateLimit(trip_requests_per_s, trip_burst)  # by token, wherever it comes from
        self._wrong_trip_token_limit = RateLimit(trip_requests_per_s, trip_burst, "wrong tokens")  # by address

    async def admit(
        self, request: Request, needed: Role | None, *, osrm: bool = False, or_trip: Collection[TripRole] = ()
    ) -> set[Role]:
        """Return the caller's roles, or raise a `RouteError`. The arguments are those of `needs`.

        The request's scope gains `caller`, a name for the caller, and `trip_role` if the token is a trip's.
        """
        token, is_basic = credentials_of(request)
        token_digest = digest(token) if token else ""
        roles = self._roles_by_digest.get(token_digest)
        client = request.scope.get("client")
        address = client[0] if client else ""
        is_writing = request.method != "GET" or needed == "track"  # trackers send positions with GET too

        trip_token = TripToken.read(token) if token and not roles else None
        if trip_token:
            await self._admit_trip_token(request, trip_token, address, or_trip)
            self._refuse_other_sites(request, is_writing, is_basic)
            return set()

        request.scope["caller"] = token_digest[:16] if roles else address
        self._rate_limit.count((address, token_digest if roles else ""))
        if osrm and self._open_networks and self._is_in_open_network(address):
            return _GRANTS["route"]
        self._refuse_other_sites(request, is_writing, is_basic)
        if self.is_open:
            return _GRANTS["admin"]
        return _check_roles(roles, needed)

    async def _admit_trip_token(
        self, request: Request, token: TripToken, address: str, allowed: Collection[TripRole]
    ) -> None:
        """Admit a trip's token to its own trip, or raise a `RouteError`.

        Only a wrong token counts against its address, which many phones may share.
        """
        self._trip_token_limit.count(token.digest)
        if not await answerer_of(request).run(token.is_valid()):
            self._wrong_trip_token_limit.count(address)
            raise RouteError("unauthorized", "This token's trip has ended, or the token is wrong.")
        if token.role not in allowed or request.path_params.get("trip_id") != token.trip_id:
            raise RouteError("forbidden", _TRIP_TOKEN_REFUSALS[token.role])
        request.scope["caller"] = token.digest[:16]
        request.scope["trip_role"] = token.role

    def _is_in_open_network(self, address: str) -> bool:
        try:
            caller = ip_address(address.removeprefix("::ffff:"))
        except ValueError:
            return False
        return any(caller in network for network in self._open_networks)

    def _refuse_other_sites(self, request: Request, is_writing: bool, is_basic: bool) -> None:
        """Refuse a request that a page of another site has sent without knowing a token.

        Such a page can make its visitor's browser call loopback, also under a host name of that site's own. And the
        browser adds a basic password that it remembers.
        """
        if not (self.is_open or is_basic):
            return
        headers = request.headers
        host = headers.get("host", "")
        if self.is_open and not _names_loopback(host):
            raise RouteError(
                "forbidden", "Without JAMROUTE_TOKENS, the gateway answers only as localhost or 127.0.0.1."
            )
        if not is_writing:
            return
        origin = headers.get("origin")
        if origin in self.cors_origins or "*" in self.cors_origins:
            return
        is_own_origin = origin in (None, f"http://{host}", f"https://{host}")
        if not is_own_origin or headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            raise RouteError("forbidden", "A page of another site may write only if JAMROUTE_CORS_ORIGINS lists it.")


def _check_roles(roles: set[Role] | None, needed: Role | None) -> set[Role]:
    """Return the roles of a caller's token, or raise a `RouteError` if there are none or they are not enough."""
    if not roles and needed == "track":
        raise PasswordNeededError(
            "unauthorized", "Send a valid token: as the password, as access_token, or as Authorization: Bearer TOKEN."
        )
    if not roles:
        raise RouteError("unauthorized", "Send a valid token: Authorization: Bearer TOKEN.")
    if roles == {"track"} and needed != "track":
        raise RouteError("forbidden", "A token with the role track may only send positions to /v1/track.")
    if needed and needed not in roles:
        raise RouteError("forbidden", f"This needs a token with the role {needed}.")
    return roles


def needs(role: Role | None, *, osrm: bool = False, or_trip: Collection[TripRole] = ()) -> Any:
    """Return a FastAPI dependency that admits only callers with this role. Its value is the caller's roles.

    None stands for any role but `track`. With `osrm`, the open networks are admitted too. `or_trip` admits those
    tokens of the trip that the path's `trip_id` names.
    """

    async def admit(request: Request, _: Annotated[HTTPAuthorizationCredentials | None, _BEARER]) -> set[Role]:
        gate: Gate = request.app.state.gate
        return await gate.admit(request, role, osrm=osrm, or_trip=or_trip)

    return Depends(admit)


def _read_tokens(environment: Mapping[str, str]) -> dict[str, set[Role]]:
    """Return each token's roles. The key is the token's digest, so the time of a look-up says nothing of a token."""
    roles_by_digest: dict[str, set[Role]] = {}
    for number, entry in enumerate(_read_list(environment, "JAMROUTE_TOKENS"), 1):
        role, _, token = entry.partition(":")
        if role not in _GRANTS or not token:
            raise InputError(f"JAMROUTE_TOKENS: entry {number} is not ROLE:TOKEN. The roles: {', '.join(_GRANTS)}.")
        roles_by_digest.setdefault(digest(token), set()).update(_GRANTS[role])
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


@lru_cache(maxsize=100)
def _names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname)
    except ValueError:
        return False
