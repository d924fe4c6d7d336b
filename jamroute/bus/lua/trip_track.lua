-- Take a tracker's fixes, oldest first, up to the first that is to move the courier's trip. The caller sends the rest
-- to that trip. Returns the limit of couriers if this one would pass it, the trip's id, and how many fixes were taken.
local courier, vehicle, sender = unpack(ARGV, 1, 3)
local BEFORE_THE_TRIP_S = 300 -- a fix that is older than its trip by more than this is of an earlier drive
local digest = redis.sha1hex(courier)
local trip_id, started_s = trip_of(digest)
if trip_id == '' and not has_room_for(digest) then return { MAX_COURIERS, '', 0 } end

local is_followed = call('EXISTS', FOLLOWER) == 1
local taken = 0
for i = 4, #ARGV do
  local fix = ARGV[i]
  if (cjson.decode(fix).time or now_s) >= started_s - BEFORE_THE_TRIP_S then break end
  if is_followed and fix ~= call('HGET', COURIER .. digest, 'fix') then
    add_position('tracker ' .. digest, vehicle, fix, sender ~= '' and sender, '', courier)
  end
  hear_courier(courier, fix)
  taken = taken + 1
end
return { 0, trip_id, taken }
