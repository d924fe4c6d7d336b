-- Take the right to make the next snapshot, so that the other workers do not make the same one.
return call('SET', SNAPSHOT_LOCK, 1, 'NX', 'EX', 10)
