-- Publish a map in place of the expected version, or with '*' of any. A repeat of this very call also succeeds.
-- A map with edits is put aside before one without takes its place.
local expected, load, summary = ARGV[1], ARGV[2], ARGV[4]
local present_load, version, present = unpack(call('HMGET', MAP, 'load', 'version', 'summary'))
if present_load == load then return 1 end
if expected ~= '*' and (version or '') ~= expected then return 0 end
local edited_from = present and cjson.decode(present).edited_from
if edited_from and edited_from ~= cjson.decode(summary).edited_from then
  call('DEL', EDITED_MAP)
  call('COPY', MAP, EDITED_MAP)
end
call('DEL', COMING_MAP)
call('HSET', MAP, 'load', load, 'version', ARGV[3], 'summary', summary, 'data', ARGV[5], 'since_ms', now_ms)
return 1
