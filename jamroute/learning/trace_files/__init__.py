"""Reading the files that trackers export: a reader for each format, and the sorting of their fixes into traces."""
