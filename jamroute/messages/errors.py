"""The errors that jamroute raises. Each message names its cause."""

from typing import Any


class JamrouteError(Exception):
    """An error that the user can put right. The command line prints it without a traceback."""


class InputError(JamrouteError, ValueError):
    """The error for a file, or a value in one, that cannot be read."""


class MapError(InputError):
    """The error for a map that cannot be read, or that holds no road."""


class ReportError(JamrouteError, ValueError):
    """The error for a traffic report that is malformed, or that fits nothing on the map."""


class RouteError(JamrouteError):
    """The error for a request that cannot be met. `code` is one of those in docs/messages.md."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        return {"status": "error", "error": {"code": self.code, "message": self.message}}
