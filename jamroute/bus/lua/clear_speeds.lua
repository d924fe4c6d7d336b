-- Go back to the map's own speeds. Returns the version that was put aside, which is '' if none was published.
local present = call('HGET', SPEEDS, 'version') or ''
if present ~= '' then replace_speeds('', '') end
call('SET', SPEEDS_RESET, string.format('%d', now_ms))
return present
