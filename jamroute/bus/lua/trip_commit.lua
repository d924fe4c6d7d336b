-- Update trips. Each update is (trip, revision, state, events, answer, number of the last fix used, insisting).
-- `events` has a line for each: its type and its JSON. `answer` is empty unless the trip follows a new one.
-- The state is changed and the events are added in one step, unless the trip has changed since that revision. So two
-- workers that both watch a trip cannot both tell it. An update that insists is also taken if only fixes have come
-- since, so that a busy worker is not overtaken for ever. Returns 1 or 0 for each update: whether it was taken.
local function only_fixes_since(id, revision, latest)
  for number in string.gmatch(call('HGET', TRIP .. id, 'fixes') or '', '(%d+) [^\n]*\n') do
    if tonumber(number) == revision + 1 then revision = revision + 1 end
  end
  return revision == latest
end

local function store(id, revision, state, events, answer, last_used_fix)
  local fixes = string.gsub(call('HGET', TRIP .. id, 'fixes') or '', '(%d+) [^\n]*\n', function(number)
    return tonumber(number) <= tonumber(last_used_fix) and ''
  end)
  call('HSET', TRIP .. id, 'state', state, 'revision', revision, 'fixes', fixes)
  if answer ~= '' then call('HSET', TRIP .. id, 'answer', '{"answer":' .. answer .. '}') end
  changed(id)
  for kind, data in string.gmatch(events, '(%S+) ([^\n]*)\n') do
    if kind == 'ended' then return finish(id, data) end
    if kind == 'marked' then call('ZADD', TRIPS, now_ms + call('HGET', TRIP .. id, 'silence_ms'), id) end
    add_event(id, kind, data, kind == 'reroute' and answer)
  end
end

local taken = {}
for i = 1, #ARGV, 7 do
  local id, revision, state, events, answer, last_used_fix, insisting = unpack(ARGV, i, i + 6)
  local latest = tonumber(call('HGET', TRIP .. id, 'revision'))
  local current = latest == tonumber(revision) or (insisting == '1' and only_fixes_since(id, tonumber(revision), latest))
  taken[#taken + 1] = current and 1 or 0
  if current then store(id, latest + 1, state, events, answer, last_used_fix) end
end
return taken
