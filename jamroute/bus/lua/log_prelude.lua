-- Shared by the scripts that follow the traffic log.
local MAX_LOG_BYTES, MAX_LOG_ENTRIES, PAGE = 2000000, 2000, 50

local function read_log(position)
  local entries, size, last = {}, 0, position
  repeat
    local page = call('XRANGE', TRAFFIC, '(' .. last, '+', 'COUNT', PAGE)
    for _, entry in ipairs(page) do
      entries[#entries + 1], last = entry, entry[1]
      for _, text in ipairs(entry[2]) do size = size + #text end
      if size > MAX_LOG_BYTES or #entries == MAX_LOG_ENTRIES then return entries, false end
    end
  until #page < PAGE
  return entries, true
end

-- What a replica has yet to hear, as a `Delivery` with no jobs.
local function delivery(known_load, position, verify)
  local saved = call('HGET', SNAPSHOT, 'position') or '0-0'
  local state, entries = 'current', {}
  if (call('HGET', MAP, 'load') or '') ~= known_load then
    state = 'lost'
  elseif position ~= '' then
    local whole
    entries, whole = read_log(position)
    -- The last entry that it read stays in the log, unless the log was trimmed past it or rewound.
    if (verify or #entries > 0) and position ~= saved and #call('XRANGE', TRAFFIC, position, position) == 0 then
      state, entries = 'lost', {}
    elseif not whole then
      state = 'behind'
    end
  end
  if state == 'current' and call('EXISTS', SUSPENDED) == 1 then state = 'suspended' end
  local speeds, coming = call('HGET', SPEEDS, 'version') or '', call('HGET', COMING_MAP, 'version') or ''
  return { state, now_us, 0, saved, speeds, coming, entries, {} }
end
