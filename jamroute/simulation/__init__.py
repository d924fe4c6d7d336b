"""Generated jams, and vehicles that drive through them."""
