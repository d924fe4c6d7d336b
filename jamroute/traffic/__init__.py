"""Live reports: where they land on the map, which of them count, and their snapshot."""
