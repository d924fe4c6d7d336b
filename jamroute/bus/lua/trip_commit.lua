-- Update trips. Each update is (trip, revision, state, event type, event data, number of the last fix used, insisting).
-- The state is changed and the event is added in one step, unless the trip has changed since that revision. So two
-- workers that both watch a trip cannot both tell it. An update that insists is also taken if only fixes have come
-- since, so that a busy worker is not overtaken for ever. Returns 1 or 0 for each update: whether it was taken.
local function only_fixes_since(id, revision, latest)
  for number in string.gmatch(call('HGET', TRIP .. id, 'fixes') or '', '(%d+) [^\n]*\n') do
    if tonumber(number) == revision + 1 then revision = revision + 1 end
  end
  return revision == latest
end

local taken = {}
for i = 1, #ARGV, 7 do
  local id, revision, state, kind, data, last_used_fix, insisting = unpack(ARGV, i, i + 6)
  local latest = tonumber(call('HGET', TRIP .. id, 'revision'))
  local current = latest == tonumber(revision) or (insisting == '1' and only_fixes_since(id, tonumber(revision), latest))
  taken[#taken + 1] = current and 1 or 0
  if current and kind == 'ended' then
    finish(id, data)
  elseif current then
    local fixes = string.gsub(call('HGET', TRIP .. id, 'fixes') or '', '(%d+) [^\n]*\n', function(number)
      return tonumber(number) <= tonumber(last_used_fix) and ''
    end)
    call('HSET', TRIP .. id, 'state', state, 'revision', latest + 1, 'fixes', fixes)
    if kind == 'reroute' or kind == 'changed' then call('HSET', TRIP .. id, 'answer', data) end
    if kind ~= '' and kind ~= 'changed' then add_event(id, kind, data) end
    changed(id)
  end
end
return taken
