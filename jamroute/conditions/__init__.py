"""What a road or a turn costs a vehicle at a moment, and what is closed. The only code that adds up driving time."""
