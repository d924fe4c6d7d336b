"""The map console: its pages in `static`, and the HTTP routes that only it uses."""
