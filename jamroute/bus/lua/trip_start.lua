-- Store a new trip, unless this is a repeat. Returns which limit it would pass, if any.
local id, format, max_trips, max_bytes, silence_ms, vehicle, label, owner, state, answer, outlook, stops = unpack(ARGV)
if call('EXISTS', TRIP .. id) == 1 then return '' end
if call('ZCARD', TRIPS) >= tonumber(max_trips) then return 'trips' end
if owner ~= '' then
  local bytes = #state + #answer
  if (call('HGET', TRIP_OWNERS, owner) or 0) + bytes > tonumber(max_bytes) then return 'bytes' end
  call('HINCRBY', TRIP_OWNERS, owner, bytes)
  call('HSET', TRIP .. id, 'owner', owner, 'bytes', bytes)
end
call('HSET', TRIP .. id, 'format', format, 'revision', 1, 'state', state, 'silence_ms', silence_ms, 'vehicle', vehicle,
  'label', label, 'answer', answer, 'outlook', outlook, 'stops', stops)
call('ZADD', TRIPS, now_ms + silence_ms, id)
link_courier(id, ARGV[#ARGV])
changed(id)
return ''
