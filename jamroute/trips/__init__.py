"""A trip's state, its courier's progress along the route, and when to tell the courier something."""
