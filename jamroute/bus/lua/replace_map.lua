-- Publish a map only in place of the expected version. A repeat of this very call also succeeds.
local expected, load = ARGV[1], ARGV[2]
if call('HGET', MAP, 'load') == load then return 1 end
if (call('HGET', MAP, 'version') or '') ~= expected then return 0 end
call('HSET', MAP, 'load', load, 'version', ARGV[3], 'summary', ARGV[4], 'data', ARGV[5])
return 1
