"""What a road or a turn costs a vehicle at a moment, and what is closed. Only this adds up a path's time."""
