"""Text files as people save them: encodings, compression, tables."""
