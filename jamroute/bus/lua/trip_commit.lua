-- For each (trip, revision, state, event type, event data, last fix settled): change the state and add the event in one
-- step, unless the trip has changed since that revision. So two workers that both watch a trip cannot both tell it.
local taken = {}
for i = 1, #ARGV, 6 do
  local id, revision, state, kind, data, settled = unpack(ARGV, i, i + 5)
  local current = call('HGET', TRIP .. id, 'revision') == revision
  taken[#taken + 1] = current and 1 or 0
  if current and kind == 'ended' then
    finish(id, data)
  elseif current then
    local fixes = string.gsub(call('HGET', TRIP .. id, 'fixes') or '', '(%d+) [^\n]*\n', function(number)
      return tonumber(number) <= tonumber(settled) and ''
    end)
    call('HSET', TRIP .. id, 'state', state, 'revision', revision + 1, 'fixes', fixes)
    if kind ~= '' then add_event(id, kind, data) end
    changed(id)
  end
end
return taken
