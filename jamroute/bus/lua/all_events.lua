-- Read on in the stream of all events. Each is its id, its fields, and for a reroute the data with the answer, for as
-- long as its own trip's stream holds that.
local after, most, most_bytes = unpack(ARGV)
local found, bytes = {}, 0
for _, entry in ipairs(call('XRANGE', ALL_EVENTS, '(' .. after, '+', 'COUNT', most)) do
  local _, _, _, trip, _, number, _, kind = unpack(entry[2])
  local own = kind == 'reroute' and call('XRANGE', TRIP_EVENTS .. trip, number, number)[1]
  local whole = own and own[2][4] or ''
  found[#found + 1] = { entry[1], entry[2], whole }
  bytes = bytes + #whole
  if bytes > tonumber(most_bytes) then break end
end
return found
