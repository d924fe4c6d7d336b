"""The errors that jamroute raises. Each message names its cause."""

from typing import Any


class JamrouteError(Exception):
    """Something that the user can put right. The command line prints these without a traceback."""


class InputError(JamrouteError, ValueError):
    """A file, or a value in one, cannot be read."""


class MapError(InputError):
    """A map cannot be read, or holds no road."""


class ReportError(JamrouteError, ValueError):
    """A traffic report is malformed, or fits nothing on the map."""


class RouteError(JamrouteError):
    """A request cannot be met. `code` is one of those in docs/messages.md."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        return {"status": "error", "error": {"code": self.code, "message": self.message}}
