-- Look up couriers by their digests. Returns the time, and for each who was heard lately their id, their fix, when they
-- were heard, and their trip.
forget_silent_couriers()
local rows = {}
for _, digest in ipairs(ARGV) do
  local format, id, fix, heard_ms = unpack(call('HMGET', COURIER .. digest, 'format', 'id', 'fix', 'heard_ms'))
  if tonumber(format) == COURIER_FORMAT then rows[#rows + 1] = { id, fix, heard_ms, (trip_of(digest)) } end
end
return { now_ms, rows }
