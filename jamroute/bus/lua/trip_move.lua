-- Note a courier's positions: the trip, the place of the last one, its time if it has one, and then each as JSON.
-- Returns 0 if the trip is not under way.
-- `fixes` has a line for each fix that the trip's state does not cover yet: its number, when it came, and its JSON.
local id, position, taken_at = unpack(ARGV, 1, 3)
local MAX_FIXES_BYTES = 300000
local silence_ms, fixes, revision, shown_at =
  unpack(call('HMGET', TRIP .. id, 'silence_ms', 'fixes', 'revision', 'position_at'))
if not silence_ms then return 0 end
call('ZADD', TRIPS, now_ms + silence_ms, id)
hear_courier_of(id, ARGV[#ARGV])
fixes = fixes or ''
local is_a_list = #ARGV > 4
if not is_a_list and string.sub(fixes, -#ARGV[4] - 1) == ARGV[4] .. '\n' then return 1 end

local lines = { fixes }
for i = 4, #ARGV do
  revision = revision + 1
  lines[#lines + 1] = string.format('%d %d ', revision, now_ms) .. ARGV[i] .. '\n'
  tell_follower(id, ARGV[i])
end
fixes = table.concat(lines)
if #fixes > MAX_FIXES_BYTES then fixes = string.sub(fixes, string.find(fixes, '\n', -MAX_FIXES_BYTES, true) + 1) end
call('HSET', TRIP .. id, 'revision', revision, 'fixes', fixes)

-- What a phone has saved while offline may come after its first new position.
taken_at = math.min(tonumber(taken_at) or math.huge, now_ms / 1000)
if not (is_a_list and taken_at < tonumber(shown_at or 0)) then
  call('HSET', TRIP .. id, 'position', position, 'last_fix', position, 'position_at', taken_at)
end
changed(id)
return 1
