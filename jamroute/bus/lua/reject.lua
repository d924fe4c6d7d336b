-- Keep rejected reports. Every worker sees the same ones, so each log entry's are taken only once.
-- After the list's limit come triples of (log entry, how many it had rejected, a JSON list of records).
local seen = call('HGET', REJECTED_TALLY, 'position') or '0-0'
for i = 2, #ARGV, 3 do
  if ARGV[i] == '' or earlier(seen, ARGV[i]) then
    if ARGV[i] ~= '' then call('HSET', REJECTED_TALLY, 'position', ARGV[i]) end
    call('HINCRBY', REJECTED_TALLY, 'count', ARGV[i + 1])
    call('LPUSH', REJECTED, unpack(cjson.decode(ARGV[i + 2])))
  end
end
call('LTRIM', REJECTED, 0, ARGV[1] - 1)
