"""The worker: takes jobs from the queue, follows the traffic log and serves metrics."""
