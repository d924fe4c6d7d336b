"""The step of the client's build that takes its source files from the full package."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SHIPPED = [
    "LICENSE",
    "jamroute/__init__.py",
    "jamroute/bus",
    "jamroute/client.py",
    "jamroute/messages",
    "jamroute/py.typed",
]
INSTALLED_FOLDER = "_jamroute_client"  # loader.py says why


class SourceFilesHook(BuildHookInterface):
    """Adds `SHIPPED` to a wheel or an sdist. They lie above this folder, or inside it when it is an sdist."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        here = Path(self.root)
        source = here if (here / "PKG-INFO").exists() else here.parent
        prefix = f"{INSTALLED_FOLDER}/" if self.target_name == "wheel" else ""
        for path in SHIPPED:
            build_data["force_include"][str(source / path)] = prefix + path
