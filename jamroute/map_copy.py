"""A copy of the published map, for a program that needs the roads but answers no requests."""

from jamroute.bus import maps
from jamroute.bus.link import Link
from jamroute.mapfiles.compiled import load_compiled
from jamroute.roads.roadmap import RoadMap


class MapCopy:
    """The published map, fetched again whenever it changes."""

    def __init__(self, link: Link, patience_s: float) -> None:
        self._link, self._patience_s = link, patience_s
        self._roads: RoadMap | None = None

    def current(self) -> RoadMap | None:
        published = self._link.run(maps.published_map(), self._patience_s)
        if published is None:
            self._roads = None
        elif self._roads is None or self._roads.network.version != published.version:
            self._roads = RoadMap(load_compiled(self._link.run(maps.fetch_map(), self._patience_s)[1])[0])
        return self._roads
