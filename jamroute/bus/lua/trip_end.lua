-- End a trip. Returns 0 only if nothing is known of it, so that ending one twice is no error.
local id = ARGV[1]
if call('EXISTS', TRIP .. id) == 1 then finish(id, '{"reason":"cancelled"}') end
return call('EXISTS', TRIP_EVENTS .. id)
