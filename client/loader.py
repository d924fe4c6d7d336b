"""What `import jamroute` finds where the client is installed. It puts the real package in its own place.

Two distributions that share a file damage each other: pip overwrites it for the second, and deletes it with either. So
the client's files lie in a folder of their own, and this one is installed as `jamroute.py`. Python prefers the full
package's folder `jamroute/` to it.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path


def _is_full_package(spec: ModuleSpec) -> bool:
    return any(Path(folder, "router.py").exists() for folder in spec.submodule_search_locations or ())


def _find_package() -> ModuleSpec:
    """Return the full package, which may be later on the path or installed as editable, or else the client."""
    specs = [PathFinder.find_spec("jamroute", [entry]) for entry in sys.path]
    specs += [finder.find_spec("jamroute", None) for finder in sys.meta_path]
    for spec in specs:
        if spec and _is_full_package(spec):
            return spec
    return PathFinder.find_spec("jamroute", [str(Path(__file__).with_name("_jamroute_client"))])


_spec = _find_package()
sys.modules["jamroute"] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["jamroute"])

if __name__ == "__main__":  # python -m jamroute
    if find_spec("jamroute.__main__") is None:
        sys.exit("The jamroute command needs the full package, and only jamroute-client is installed.")
    import_module("jamroute.__main__")
