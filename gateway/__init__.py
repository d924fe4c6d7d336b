"""The HTTP gateway: the JSON API, the OSRM-compatible API and the map console."""
