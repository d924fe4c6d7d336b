-- Take a feed off the list.
call('HDEL', FEED_HEALTH, ARGV[1])
call('ZREM', FEED_LEASES, ARGV[1])
