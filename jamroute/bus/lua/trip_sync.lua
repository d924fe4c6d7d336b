-- End the trips that have fallen silent, and tell a worker who is alive and which trips have changed since `position`.
-- If that position is no longer in the stream, all trips are named.
local position, most = ARGV[1], ARGV[2]
local silent = call('ZRANGE', TRIPS, '-inf', now_ms, 'BYSCORE', 'LIMIT', 0, 500)
for _, id in ipairs(silent) do finish(id, '{"reason":"silence"}') end
call('XTRIM', ALL_EVENTS, 'MINID', now_ms - KEEP_ALL_EVENTS_MS)

local entries = position ~= '' and call('XRANGE', TRIP_CHANGES, position, '+', 'COUNT', most) or {}
if not entries[1] or entries[1][1] ~= position then
  local last = call('XREVRANGE', TRIP_CHANGES, '+', '-', 'COUNT', 1)[1]
  return { live_workers(), last and last[1] or '', 1, call('ZRANGE', TRIPS, 0, -1), #silent }
end
local ids = {}
for i = 2, #entries do ids[i - 1] = entries[i][2][2] end
return { live_workers(), entries[#entries][1], 0, ids, #silent }
