-- Note a courier's position. Returns 0 if the trip is not under way.
local id, position = unpack(ARGV)
local silence_ms = call('HGET', TRIP .. id, 'silence_ms')
if not silence_ms then return 0 end
call('ZADD', TRIPS, now_ms + silence_ms, id)
if call('HGET', TRIP .. id, 'position') ~= position then
  call('HSET', TRIP .. id, 'position', position)
  call('HINCRBY', TRIP .. id, 'revision', 1)
  changed(id)
end
return 1
