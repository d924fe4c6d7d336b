"""From couriers' traces and vendors' tables to typical speeds, and from their positions to live reports."""
