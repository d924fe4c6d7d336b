"""Finding the token in a request: a bearer token, the parameter `access_token`, or a basic password."""

import base64
from typing import NamedTuple

from fastapi import Request


class Credentials(NamedTuple):
    """The token that a request brings, which is empty if it brings none."""

    token: str
    is_basic: bool = False  # a browser may have added it unasked


def credentials_of(request: Request) -> Credentials:
    """Return a request's token. A basic password comes last, since it may be meant for a proxy in front."""
    scheme, _, value = request.headers.get("authorization", "").partition(" ")
    scheme = scheme.lower()
    if scheme == "bearer":
        return Credentials(value.strip())
    may_have_parameter = b"access" in request.scope["query_string"]  # far quicker than parsing the query
    if may_have_parameter and "access_token" in request.query_params:
        return Credentials(request.query_params["access_token"].strip())
    if scheme == "basic":
        return Credentials(_password(value), is_basic=True)
    return Credentials("")


def _password(encoded: str) -> str:
    """Return the password of basic authentication, or nothing if it is malformed. The user's name may be anything."""
    try:
        _, _, password = base64.b64decode(encoded).decode(errors="replace").partition(":")
    except ValueError:
        return ""
    return password.strip()
