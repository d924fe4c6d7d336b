"""From a request's place to spots on the map, with the fall-backs that every kind of request shares."""
