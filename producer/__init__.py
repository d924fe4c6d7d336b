"""The producers of traffic reports: feeds, the simulator, and the follower of couriers' positions."""
