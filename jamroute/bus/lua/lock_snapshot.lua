-- Spare the other workers from making the same snapshot.
return call('SET', SNAPSHOT_LOCK, 1, 'NX', 'EX', 10)
