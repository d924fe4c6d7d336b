-- Exchange the typical speeds with the ones before. Returns the version now published, or nothing if there were none.
local version, data = unpack(call('HMGET', EARLIER_SPEEDS, 'version', 'data'))
if not version then return false end
replace_speeds(version, data)
call('SET', SPEEDS_RESET, string.format('%d', now_ms))
return version
