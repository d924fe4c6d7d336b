"""A simulation of traffic: generated jams, and vehicles that drive through them."""
