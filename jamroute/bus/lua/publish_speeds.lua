-- Publish typical speeds in place of the expected version, or with '*' of any.
local expected, version, present = ARGV[1], ARGV[2], call('HGET', SPEEDS, 'version') or ''
if expected ~= '*' and present ~= expected and present ~= version then return 0 end
call('HSET', SPEEDS, 'version', version, 'data', ARGV[3])
return 1
