-- Shared by the scripts for trips. A trip's revision grows with every change to it.
local KEEP_EVENTS_S, MAX_EVENTS, MAX_EVENT_BYTES, MAX_CHANGES = 3600, 1000, 4000000, 20000
local TELL_STOPS_EVERY_MS = 30000

local function changed(id)
  call('XADD', TRIP_CHANGES, 'MAXLEN', '~', MAX_CHANGES, '*', 'trip', id)
end

local function add_event(id, kind, data)
  local number = call('HINCRBY', TRIP .. id, 'events', 1)
  local most = math.max(math.min(MAX_EVENTS, math.floor(MAX_EVENT_BYTES / #data)), 2)
  call('XADD', TRIP_EVENTS .. id, 'MAXLEN', most, number .. '-0', 'type', kind, 'data', data)
  call('XADD', TRIP_NEWS, 'MAXLEN', '~', MAX_CHANGES, '*', 'trip', id)
end

-- A trip's stops may be many, so they go only with a position now and then, and with the trip's end.
local function tell_follower(id, fix)
  if call('EXISTS', FOLLOWER) == 0 then return end
  local vehicle, owner, courier, stops_told_ms =
    unpack(call('HMGET', TRIP .. id, 'vehicle', 'owner', 'courier', 'stops_told_ms'))
  local stops = ''
  if fix == '' or now_ms - (stops_told_ms or 0) > TELL_STOPS_EVERY_MS then
    stops = call('HGET', TRIP .. id, 'stops') or ''
    call('HSET', TRIP .. id, 'stops_told_ms', now_ms)
  end
  add_position(redis.sha1hex(id), vehicle, fix, owner, stops, courier)
end

local function finish(id, data)
  local owner, bytes = unpack(call('HMGET', TRIP .. id, 'owner', 'bytes'))
  if owner and call('HINCRBY', TRIP_OWNERS, owner, -bytes) <= 0 then call('HDEL', TRIP_OWNERS, owner) end
  tell_follower(id, '')
  unlink_courier(id)
  add_event(id, 'ended', data)
  call('EXPIRE', TRIP_EVENTS .. id, KEEP_EVENTS_S)
  call('DEL', TRIP .. id)
  call('ZREM', TRIPS, id)
  changed(id)
end

