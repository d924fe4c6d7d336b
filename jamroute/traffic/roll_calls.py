"""Taking a feed's roll call: renewing the reports that it lists, and ending the others."""

import numpy as np

from jamroute.arrays import BoolArray
from jamroute.messages.roll_calls import RollCall
from jamroute.traffic.ledger import FREE, MEMORY_S
from jamroute.traffic.rows import identity_of
from jamroute.traffic.store import RowStore


def take_roll_call(store: RowStore, roll_call: RollCall, accepted_at: float) -> BoolArray:
    """Renew and end one vehicle's rows. Return for each of the digests whether its report was in force or scheduled."""
    rows = store.ledger.rows
    own = np.flatnonzero((rows["has_digest"] == 1) & (rows["owner"] == hash(roll_call.source)))
    # What has run out is judged by the time, and not by a row's state, since replicas move that on at different times.
    standing = own[(rows["state"][own] != FREE) & (rows["expires_at"][own] > accepted_at)]
    identities = rows["source"][standing]
    called = np.array([identity_of(roll_call.source, digest) for digest in roll_call.digests], np.int64)

    renewed_until = np.fmin(rows["lasts_until"][standing], accepted_at + roll_call.ttl_s)
    long_ago = accepted_at - MEMORY_S  # nothing older could be turned away by these rows, so they are not remembered
    store.set_expiry(standing, np.where(np.isin(identities, called), renewed_until, long_ago))
    return np.isin(called, identities)
