"""Every Redis key and script: the traffic log, the map store and the job queue."""
