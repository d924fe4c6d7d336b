-- Shared by the scripts for trips: where each courier was last, and which trip is theirs.
-- A courier's `digest` is the SHA-1 of their id.
local COURIER_FORMAT, MAX_COURIERS, KEEP_COURIER_MS, CLOCK_SLACK_MS = 1, 10000, 900000, 120000

local function forget_silent_couriers()
  call('ZREMRANGEBYSCORE', COURIERS, '-inf', now_ms - KEEP_COURIER_MS)
end

local function has_room_for(digest)
  if call('ZSCORE', COURIERS, digest) then return true end
  forget_silent_couriers()
  return call('ZCARD', COURIERS) < MAX_COURIERS
end

-- Keep a fix as a courier's position, unless it shows no place, is old, or is older than the one that is kept.
-- A fix without a time, or with one far ahead, counts as taken now.
local function hear_courier(courier, fix_json)
  local fix = cjson.decode(fix_json)
  if not fix.lat or (fix.lat == 0 and fix.lon == 0) or (fix.accuracy_m or 0) < 0 then return end
  local digest = redis.sha1hex(courier)
  local is_timed = fix.time and 1000 * fix.time <= now_ms + CLOCK_SLACK_MS
  -- Most trackers give whole seconds, and a time of ours must not make their next fix look older.
  local taken_ms = is_timed and math.floor(1000 * fix.time + 0.5) or 1000 * now_s
  if is_timed and taken_ms < tonumber(call('HGET', COURIER .. digest, 'taken_ms') or 0) then return end
  local heard_ms = math.min(taken_ms, now_ms)
  if heard_ms <= now_ms - KEEP_COURIER_MS or not has_room_for(digest) then return end
  call('HSET', COURIER .. digest, 'format', COURIER_FORMAT, 'id', courier, 'fix', fix_json, 'taken_ms', taken_ms,
    'heard_ms', heard_ms)
  call('PEXPIREAT', COURIER .. digest, heard_ms + KEEP_COURIER_MS)
  call('ZADD', COURIERS, heard_ms, digest)
  call('PEXPIRE', COURIERS, KEEP_COURIER_MS)
end

local function hear_courier_of(trip_id, fix_json)
  local courier = call('HGET', TRIP .. trip_id, 'courier')
  if courier then hear_courier(courier, fix_json) end
end

local function link_courier(trip_id, courier)
  if courier == '' then return end
  call('HSET', TRIP .. trip_id, 'courier', courier)
  call('ZADD', COURIER_TRIPS .. redis.sha1hex(courier), now_us, trip_id)
end

local function unlink_courier(trip_id)
  local courier = call('HGET', TRIP .. trip_id, 'courier')
  if courier then call('ZREM', COURIER_TRIPS .. redis.sha1hex(courier), trip_id) end
end

-- The last started of a courier's trips under way, and when it started, in seconds. The id is '' if there is none.
local function trip_of(digest)
  while true do
    local trip_id, started_us = unpack(call('ZRANGE', COURIER_TRIPS .. digest, -1, -1, 'WITHSCORES'))
    if not trip_id then return '', math.huge end
    if call('HEXISTS', TRIP .. trip_id, 'silence_ms') == 1 then return trip_id, started_us / 1000000 end
    call('ZREM', COURIER_TRIPS .. digest, trip_id) -- an earlier release has ended it
  end
end

-- Pass a fix on to the learner. `trace` names the fixes that belong together, and an empty fix ends them.
local function add_position(trace, vehicle, fix, sender, stops, courier)
  call('XADD', POSITIONS, 'MINID', now_ms - 60000, '*', 'courier', trace, 'vehicle', vehicle or '', 'fix', fix,
    'sender', sender and redis.sha1hex(sender) or '', 'stops', stops, 'tracker', courier and redis.sha1hex(courier) or '')
  call('EXPIRE', POSITIONS, 60)
end

