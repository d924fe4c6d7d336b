-- Each feed's name, its health, and 1 if its poller is alive.
local feeds = {}
for _, name in ipairs(call('ZRANGE', FEED_LEASES, now_ms - ARGV[1], '+inf', 'BYSCORE')) do
  local health = call('HGET', FEED_HEALTH, name)
  local is_polled = tonumber(call('ZSCORE', FEED_LEASES, name)) > now_ms
  if health then table.insert(feeds, { name, health, is_polled and 1 or 0 }) end
end
return feeds
