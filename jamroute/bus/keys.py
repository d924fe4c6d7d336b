"""The name of every Redis key. The Lua scripts see each as a constant of the same name."""

import os
import re

_RQ = os.environ.get("RQ_KEY_PREFIX", "rq")  # RQ's own setting. The client is installed without RQ.
if not re.fullmatch(r"[A-Za-z0-9_.:/{}-]+", _RQ):  # it becomes part of the scripts' source
    raise ValueError(f"RQ_KEY_PREFIX is {_RQ!r}; expected only letters, digits and _ . : / - {{ }}")

QUEUE_NAME = "routes"

MAP = "jamroute:map"
EDITED_MAP = "jamroute:map:edited"  # the last one with edits that another map replaced
COMING_MAP = "jamroute:map:coming"  # about to be published, for replicas to prepare
SPEEDS = "jamroute:speeds"
EARLIER_SPEEDS = "jamroute:speeds:earlier"  # the ones that those replaced
SPEEDS_RESET = "jamroute:speeds:reset"  # when they were last restored or cleared, in milliseconds
POSITIONS = "jamroute:positions"  # couriers' positions of the last minute, while a learner follows them
FOLLOWER = "jamroute:positions:follower"  # the one learner that takes them
COURIERS = "jamroute:couriers"  # when each was last heard, by a digest of their id
COURIER = "jamroute:courier:"  # + that digest: their last position
COURIER_TRIPS = "jamroute:couriers:trips:"  # + that digest: their trips under way
ROOM = "jamroute:room"  # written only to find out whether Redis is full
TRAFFIC = "jamroute:traffic"
SNAPSHOT = "jamroute:snapshot"
SNAPSHOT_LOCK = "jamroute:snapshot:lock"
REJECTED = "jamroute:rejected"
REJECTED_TALLY = "jamroute:rejected:tally"
VERDICTS = "jamroute:verdicts:"  # + a token
FEED = "jamroute:feed:"  # + a digest of the source
FEED_HEALTH = "jamroute:feeds"
FEED_LEASES = "jamroute:feeds:leases"  # until when each feed counts as polled
LEASES = "jamroute:leases"  # until when each worker counts as alive
HELD = "jamroute:held:"  # + worker: the jobs that it has claimed
HEAVY = "jamroute:heavy"  # jobs that wait for a worker with no other heavy one
STAGED = "jamroute:staged:"  # + worker: a large result, about to be given
SAVED = "jamroute:saved"
SAVED_ANSWERS = "jamroute:saved:answers"
TRIPS = "jamroute:trips"
TRIP_CHANGES = "jamroute:trips:changes"
TRIP_OWNERS = "jamroute:trips:owners"
TRIP_NEWS = "jamroute:trips:news"
TRIP_RECEIPT = "jamroute:trips:receipt:"  # + a digest of an idempotency key: the trip that it started
TRIP_RECEIPT_BYTES = "jamroute:trips:receipt-bytes:"  # + owner
TRIP_CLAIM = "jamroute:trips:claim:"  # + a digest of an idempotency key, while its trip is being planned
TRIP = "jamroute:trip:"  # + id
ALL_EVENTS = "jamroute:trips:events"  # of the last day, for backends to read
TRIP_EVENTS = "jamroute:events:"  # + id

QUEUE = f"{_RQ}:queue:{QUEUE_NAME}"
ANY_QUEUE = f"{_RQ}:queue:"  # + name
DEFERRED = f"{_RQ}:deferred:"  # + a queue's name
SCHEDULED = f"{_RQ}:scheduled:{QUEUE_NAME}"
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
