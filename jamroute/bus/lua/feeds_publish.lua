-- Store each feed's health and renew its lease. Forget the feeds that stopped long ago, and any that are too many.
local lease_ms, kept_ms, max_listed = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
for i = 4, #ARGV, 2 do
  call('HSET', FEED_HEALTH, ARGV[i], ARGV[i + 1])
  call('ZADD', FEED_LEASES, now_ms + lease_ms, ARGV[i])
end
local too_old = call('ZCOUNT', FEED_LEASES, '-inf', now_ms - kept_ms)
local too_many = call('ZCARD', FEED_LEASES) - max_listed
for _ = 1, math.max(too_old, too_many) do
  call('HDEL', FEED_HEALTH, call('ZPOPMIN', FEED_LEASES)[1])
end
