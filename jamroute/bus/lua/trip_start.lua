-- Store a new trip, unless this is a repeat. Returns 0 if there are too many.
local id, format, state, silence_ms, max_trips, vehicle = unpack(ARGV)
if call('EXISTS', TRIP .. id) == 1 then return 1 end
if call('ZCARD', TRIPS) >= tonumber(max_trips) then return 0 end
call('HSET', TRIP .. id, 'format', format, 'revision', 1, 'state', state, 'silence_ms', silence_ms, 'vehicle', vehicle)
call('ZADD', TRIPS, now_ms + silence_ms, id)
changed(id)
return 1
