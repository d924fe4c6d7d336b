"""Reading OpenStreetMap: its files, and what its tags mean for a vehicle. `reader` is the way in."""
