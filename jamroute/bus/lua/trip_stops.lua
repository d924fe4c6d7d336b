-- Note the places where a changed trip stops. That is no further change to it.
local id, stops = unpack(ARGV)
if call('EXISTS', TRIP .. id) == 1 then call('HSET', TRIP .. id, 'stops', stops, 'stops_told_ms', 0) end
return 1
