-- Note a courier's position. Returns 0 if the trip is not under way.
-- `fixes` has a line for each fix that the trip's state does not cover yet: its number, when it came, and its JSON.
local id, position, fix = unpack(ARGV)
local MAX_FIXES_BYTES = 60000
local silence_ms, fixes = unpack(call('HMGET', TRIP .. id, 'silence_ms', 'fixes'))
if not silence_ms then return 0 end
call('ZADD', TRIPS, now_ms + silence_ms, id)
hear_courier_of(id, fix)
fixes = fixes or ''
if string.sub(fixes, -#fix - 1) ~= fix .. '\n' then
  if #fixes > MAX_FIXES_BYTES then fixes = string.sub(fixes, string.find(fixes, '\n', 1, true) + 1) end
  local line = string.format('%d %d ', call('HINCRBY', TRIP .. id, 'revision', 1), now_ms) .. fix .. '\n'
  call('HSET', TRIP .. id, 'position', position, 'last_fix', position, 'fixes', fixes .. line)
  changed(id)
  tell_follower(id, fix)
end
return 1
