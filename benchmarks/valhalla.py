"""Valhalla as a peer, in this process, from the programs in the package `pyvalhalla`."""

import json
import os
import subprocess
import sys
from datetime import datetime
from pathlib import Path


class Valhalla:
    """Valhalla's car routing on one map."""

    def __init__(self, pbf: Path, folder: Path) -> None:
        import valhalla

        tiles = folder / "valhalla"
        tiles.mkdir()
        config = valhalla.get_config(tile_extract="", tile_dir=tiles)
        config["mjolnir"]["logging"] = config["logging"] = {"type": ""}
        settings = folder / "valhalla.json"
        settings.write_text(json.dumps(config))
        build = [sys.executable, "-m", "valhalla", "valhalla_build_tiles", "-c", settings, pbf]
        search_path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))  # where it is installed
        subprocess.run(build, check=True, capture_output=True, env=os.environ | {"PATH": search_path})
        self._actor = valhalla.Actor(str(settings))

    def route(self, origin: tuple[float, float], destination: tuple[float, float], departure: datetime) -> str:
        """Return the best route for a local time of departure, as JSON, without instructions."""
        request = {
            "locations": [{"lat": lat, "lon": lon} for lat, lon in (origin, destination)],
            "costing": "auto",
            "directions_type": "none",
            "date_time": {"type": 1, "value": departure.strftime("%Y-%m-%dT%H:%M")},
        }
        return self._actor.route(json.dumps(request))
