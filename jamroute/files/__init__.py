"""Files as people save them: encodings, compression, archives, tables, units and times."""
