-- For each (trip, revision, state, event type, event data): change the state and add the event in one step, unless
-- the trip has changed since that revision. So two workers that both watch a trip cannot both tell it.
local taken = {}
for i = 1, #ARGV, 5 do
  local id, revision, state, kind, data = unpack(ARGV, i, i + 4)
  local current = call('HGET', TRIP .. id, 'revision') == revision
  taken[#taken + 1] = current and 1 or 0
  if current and kind == 'ended' then
    finish(id, data)
  elseif current then
    call('HSET', TRIP .. id, 'state', state, 'revision', revision + 1)
    if kind ~= '' then add_event(id, kind, data) end
    changed(id)
  end
end
return taken
