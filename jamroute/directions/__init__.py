"""From a path on the map to words and shapes: answers, steps and OSRM's format."""
