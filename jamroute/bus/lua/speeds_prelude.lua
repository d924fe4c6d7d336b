-- Shared by the scripts that change the typical speeds. The map's own speeds have the version '' and no data.
local function replace_speeds(version, data)
  if call('EXISTS', SPEEDS) == 1 then
    call('RENAME', SPEEDS, EARLIER_SPEEDS)
  else
    call('HSET', EARLIER_SPEEDS, 'version', '', 'data', '')
  end
  if version ~= '' then call('HSET', SPEEDS, 'version', version, 'data', data) end
end

