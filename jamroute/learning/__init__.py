"""Learning typical speeds from couriers' traces and vendors' tables, and live jams from couriers' positions."""
