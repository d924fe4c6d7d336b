-- Store a snapshot, unless the map or the log has moved on from under it.
local load, position = ARGV[1], ARGV[2]
call('DEL', SNAPSHOT_LOCK)
if load ~= call('HGET', MAP, 'load') or #call('XRANGE', TRAFFIC, position, position) == 0 then return 0 end
if not earlier(call('HGET', SNAPSHOT, 'position') or '0-0', position) then return 0 end
call('HSET', SNAPSHOT, 'position', position, 'format', ARGV[3], 'data', ARGV[4])
return 1
