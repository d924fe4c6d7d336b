"""The order and the timing of a route's stops."""
