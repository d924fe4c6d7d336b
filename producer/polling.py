"""The poller. Each feed has a thread of its own, so that none waits for another. A heartbeat tells how all are."""

import contextlib
import threading
import time
from collections.abc import Sequence

from jamroute.bus.feed_health import LEASE_S, list_feeds, publish_health
from jamroute.bus.link import Link, RedisUnavailableError

from . import feed_metrics
from .feed_config import ConfiguredFeed
from .feeder import Feeder
from .polled_feed import PolledFeed
from .tally import Tally

_HEARTBEAT_S = 1.0


class Poller:
    """The poller of some feeds, each with its own feeder."""

    def __init__(self, redis_url: str, feeds: Sequence[tuple[ConfiguredFeed, Feeder]]) -> None:
        self._link = Link(redis_url)  # with a short time-out, unlike the feeders'
        last_good_at = {health.name: health.last_good_at for health in self._link.run(list_feeds(), LEASE_S)}
        self._feeds = [PolledFeed(feed, feeder, last_good_at.get(feed.name)) for feed, feeder in feeds]
        self._has_news = threading.Event()
        self._stop = threading.Event()
        feed_metrics.watch_ages({feed.name: feed.age_s for feed in self._feeds})

    def run(self) -> None:
        """Poll until Ctrl-C, and then mark the feeds as stopped. A poll that is under way is not waited for."""
        with contextlib.suppress(KeyboardInterrupt):
            for feed in self._feeds:
                threading.Thread(target=self._keep_polling, args=[feed], name=feed.name, daemon=True).start()
            while True:
                self._has_news.wait(_HEARTBEAT_S)
                self._has_news.clear()
                self._publish(LEASE_S)
                time.sleep(_HEARTBEAT_S / 20)  # so that many quick feeds share a heartbeat
        self._stop.set()
        self._publish(lease_s=0)

    def totals(self) -> dict[str, Tally]:
        """Return the counts of all the polls so far, by feed."""
        return {feed.name: feed.total() for feed in self._feeds}

    def _keep_polling(self, feed: PolledFeed) -> None:
        wait_s = 0.0
        while not self._stop.wait(wait_s):
            wait_s = feed.poll()
            self._has_news.set()

    def _publish(self, lease_s: float) -> None:
        healths = [health for feed in self._feeds if (health := feed.health())]
        for health in healths:
            feed_metrics.show_state(health)
        with contextlib.suppress(RedisUnavailableError):  # the polls fail too, and say so
            self._link.run(publish_health(healths, lease_s))
