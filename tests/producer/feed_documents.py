"""Generated documents in publishers' formats. Each of `DOCUMENTS` closes lines of (lon, lat), one way."""

import json
import math


def line_string(line):
    return {"type": "LineString", "coordinates": [list(point) for point in line]}


def tomtom_incident(line, category=8, **properties):
    return {"type": "Feature", "properties": {"iconCategory": category, **properties}, "geometry": line_string(line)}


def here_incident(*links, **details):
    shape = {"links": [{"points": [{"lat": lat, "lng": lon} for lon, lat in link]} for link in links]}
    return {"location": {"shape": shape}, "incidentDetails": {"type": "roadClosure", "roadClosed": True, **details}}


def open511_event(line, direction, **fields):
    return {
        "id": "town.example/1",
        "status": "ACTIVE",
        "geography": line_string(line),
        "roads": [{"name": "High Street", "state": "CLOSED", "direction": direction}],
        "schedule": {"intervals": ["2020-01-01T00:00/"]},
        **fields,
    }


def compass_point(line):
    east = (line[-1][0] - line[0][0]) * math.cos(math.radians(line[0][1]))
    north = line[-1][1] - line[0][1]
    return ["N", "NE", "E", "SE", "S", "SW", "W", "NW"][round(math.degrees(math.atan2(east, north)) / 45) % 8]


def tomtom_document(lines):
    return json.dumps({"incidents": [tomtom_incident(line) for line in lines]}).encode()


def here_incidents_document(lines):
    return json.dumps({"results": [here_incident(line) for line in lines]}).encode()


def open511_document(lines):
    """Every other line is drawn backwards, as Open511 allows."""
    events = [open511_event(line[:: (-1) ** number], compass_point(line)) for number, line in enumerate(lines)]
    return json.dumps({"events": events}).encode()


def waze_document(lines):
    jams = [{"level": 5, "line": [{"x": lon, "y": lat} for lon, lat in line]} for line in lines]
    return json.dumps({"jams": jams}).encode()


def wzdx_document(lines):
    properties = {"core_details": {"event_type": "work-zone"}, "vehicle_impact": "all-lanes-closed"}
    features = [{"type": "Feature", "properties": properties, "geometry": line_string(line)} for line in lines]
    return json.dumps({"feed_info": {}, "type": "FeatureCollection", "features": features}).encode()


DOCUMENTS = (tomtom_document, here_incidents_document, open511_document, waze_document, wzdx_document)
