"""The stretch of one road between two of its nodes, which is how reports and tables of speeds name a place."""

import heapq

from jamroute.roads.roadmap import RoadMap


def shortest_stretch(roads: RoadMap, start: int, end: int) -> list[int]:
    """Return the segments of the shortest way between two nodes that keeps to one road id, or none if there is none."""
    road_ids = set(map(roads.road_id, roads.leaving.of(start))) & set(map(roads.road_id, roads.arriving.of(end)))
    found = [way for road_id in sorted(road_ids) if (way := _way_along(roads, road_id, start, end))]
    _, stretch = min(found, key=lambda way: way[0], default=(0.0, []))
    return stretch


def _way_along(roads: RoadMap, road_id: str, start: int, end: int) -> tuple[float, list[int]] | None:
    """Return the length and the segments of the shortest way on one road id, by Dijkstra's algorithm.

    A feed may need this for thousands of rows, so the arrays are read through views, which is quicker.
    """
    own_roads = roads.network.road_index.all(road_id)
    first_leaving = roads.leaving.first.data
    leaving = roads.leaving.items.data
    road_of_arc = roads.arcs.road.data
    arc = roads.segments.arc.data
    head = roads.segments.head.data
    segment_m = roads.segments.length_m.data

    queue = [(0.0, start, -1)]
    came_by: dict[int, int] = {}  # the segment that leads to each node; -1 at the start
    while queue:
        length_m, node, segment = heapq.heappop(queue)
        if node in came_by:
            continue
        came_by[node] = segment
        if node == end:
            stretch = []
            while segment >= 0:
                stretch.append(segment)
                segment = came_by[roads.segments.tail.item(segment)]
            return length_m, stretch[::-1]
        for onward in leaving[first_leaving[node] : first_leaving[node + 1]]:
            if road_of_arc[arc[onward]] in own_roads:
                heapq.heappush(queue, (length_m + segment_m[onward], head[onward], onward))
    return None
