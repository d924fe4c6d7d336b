"""A map as arrays: its roads, arcs and turns, finding things on it, and editing it."""
