-- Shared by the scripts for trips. A trip's revision grows with every change to it.
local KEEP_EVENTS_S, MAX_EVENTS, MAX_EVENT_BYTES, MAX_CHANGES = 3600, 1000, 4000000, 20000
local KEEP_ALL_EVENTS_MS, MAX_ALL_EVENTS, ALL_EVENTS_FORMAT = 86400000, 500000, 1
local TELL_STOPS_EVERY_MS = 30000

local function changed(id)
  call('XADD', TRIP_CHANGES, 'MAXLEN', '~', MAX_CHANGES, '*', 'trip', id)
end

-- The present moment in ISO 8601. Years are counted from 1 March, so that a leap day is the last of its year.
local function iso_now()
  local floor = math.floor
  local days = floor(now_s / 86400) + 719468
  local year = floor((400 * days + 591) / 146097)
  local day = days - (365 * year + floor(year / 4) - floor(year / 100) + floor(year / 400))
  if day < 0 then
    year = year - 1
    day = days - (365 * year + floor(year / 4) - floor(year / 100) + floor(year / 400))
  end
  local month = floor((5 * day + 2) / 153)
  return string.format('%d-%02d-%02dT%02d:%02d:%02d.%03d+00:00', year + floor(month / 10), (month + 2) % 12 + 1,
    day - floor((153 * month + 2) / 5) + 1, floor(now_s / 3600) % 24, floor(now_s / 60) % 60, now_s % 60, now_ms % 1000)
end

-- Add an event to its trip's stream, and without its answer, which may be large, to the stream of all events.
local function add_event(id, kind, data, answer)
  local number = call('HINCRBY', TRIP .. id, 'events', 1)
  local own, at = string.sub(data, 1, -2), ',"at":"' .. iso_now() .. '"'
  local whole = own .. (answer and ',"answer":' .. answer or '') .. at .. '}'
  local most = math.max(math.min(MAX_EVENTS, math.floor(MAX_EVENT_BYTES / #whole)), 10)
  call('XADD', TRIP_EVENTS .. id, 'MAXLEN', most, number .. '-0', 'type', kind, 'data', whole)

  local trip = ',"trip":"' .. id .. '","label":' .. (call('HGET', TRIP .. id, 'label') or 'null')
  call('XADD', ALL_EVENTS, 'MAXLEN', '~', MAX_ALL_EVENTS, '*', 'format', ALL_EVENTS_FORMAT, 'trip', id,
    'number', number, 'type', kind, 'data', own .. at .. trip .. ',"number":' .. number .. '}')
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

