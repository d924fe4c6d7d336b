-- Publish typical speeds, and put aside the ones that they replace. A learner says which version it has added to, and
-- when the speeds were last reset as far as it knows. With '*' for that version, any is replaced.
local expected, expected_reset_ms, version, data = unpack(ARGV)
local present = call('HGET', SPEEDS, 'version') or ''
if present == version then
  call('HSET', SPEEDS, 'version', version, 'data', data) -- which mends a damaged copy
  return 1
end
local reset_ms = call('GET', SPEEDS_RESET) or '0'
if expected ~= '*' and (present ~= expected or reset_ms ~= expected_reset_ms) then return 0 end
replace_speeds(version, data)
return 1
