"""The name of every Redis key. The Lua scripts see each as a constant of the same name."""

from rq.defaults import RQ_KEY_PREFIX as _RQ

QUEUE_NAME = "routes"

MAP = "jamroute:map"
TRAFFIC = "jamroute:traffic"
SNAPSHOT = "jamroute:snapshot"
SNAPSHOT_LOCK = "jamroute:snapshot:lock"
REJECTED = "jamroute:rejected"
REJECTED_TALLY = "jamroute:rejected:tally"
FEED = "jamroute:feed:"  # + a digest of the source
LEASES = "jamroute:leases"
HELD = "jamroute:held:"  # + worker
SAVED = "jamroute:saved"
SAVED_ANSWERS = "jamroute:saved:answers"
TRIPS = "jamroute:trips"
TRIP_CHANGES = "jamroute:trips:changes"
TRIP_NEWS = "jamroute:trips:news"
TRIP = "jamroute:trip:"  # + id
TRIP_EVENTS = "jamroute:events:"  # + id

QUEUE = f"{_RQ}:queue:{QUEUE_NAME}"
QUEUES = f"{_RQ}:queues"
JOB = f"{_RQ}:job:"  # + id
RESULT = f"{_RQ}:results:"  # + id
STARTED = f"{_RQ}:wip:{QUEUE_NAME}"
FINISHED = f"{_RQ}:finished:{QUEUE_NAME}"
FAILED = f"{_RQ}:failed:{QUEUE_NAME}"
WORKER = f"{_RQ}:worker:"  # + worker
WORKERS = f"{_RQ}:workers"
QUEUE_WORKERS = f"{_RQ}:workers:{QUEUE_NAME}"
SUSPENDED = f"{_RQ}:suspended"
