"""The map: its arrays, its file formats, and snapping onto it."""
