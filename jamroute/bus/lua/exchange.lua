-- A worker's one round trip: publish results, read new reports, and claim jobs.
-- Jobs are only handed out together with the end of the log, which is what makes every answer fresh.
-- The reply lists all that the worker holds, so a lost reply loses nothing.
local worker, known_load, position = ARGV[1], ARGV[2], ARGV[3]
local most, max_job_bytes, verify = tonumber(ARGV[4]), tonumber(ARGV[5]), ARGV[6] == '1'
local MAX_LOG_BYTES, MAX_LOG_ENTRIES, PAGE = 2000000, 2000, 50

local function read_log()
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

local function claim()
  local held, jobs = call('LRANGE', HELD .. worker, 0, -1), {}
  local workers = call('ZCOUNT', LEASES, now_ms, '+inf')
  local share = math.min(most, math.ceil((#held + call('LLEN', QUEUE)) / workers))
  for i = 1, math.max(share, #held) do
    local id = held[i] or call('LMOVE', QUEUE, HELD .. worker, 'LEFT', 'RIGHT')
    if not id then break end
    local job = job_fields(id, 'data', 'deaths', 'queued_us', 'enqueued_at', 'result_ttl', 'failure_ttl', 'ttl')
    if not job or job[1] == 'canceled' then
      let_go(worker, id)
    elseif job[3] and #jobs > 0 and not held[i] then
      hand_back(worker, id) -- a job that was there when a worker died goes alone, to take no others with it
      break
    else
      if job[8] then call('PERSIST', JOB .. id) end
      call('HSET', JOB .. id, 'status', 'started', 'worker_name', worker)
      -- With no end to the score, RQ's own clean-up never fails the job or runs its callbacks.
      call('ZADD', STARTED, '+inf', id .. ':' .. worker)
      jobs[#jobs + 1] = { id, string.sub(job[2] or '', 1, max_job_bytes + 1), job[3], job[4], job[5], job[6], job[7] }
      if job[3] and i >= #held then break end
    end
  end
  return jobs
end

call('ZADD', LEASES, now_ms + LEASE_MS, worker)
publish(worker, 7)

local load = call('HGET', MAP, 'load') or ''
local saved = call('HGET', SNAPSHOT, 'position') or '0-0'
local state, entries, jobs = 'current', {}, {}
if load ~= known_load then
  state = 'lost'
elseif position ~= '' then
  local whole
  entries, whole = read_log()
  -- The last entry that the worker read stays in the log, unless the log was trimmed past it or rewound.
  if (verify or #entries > 0) and position ~= saved and #call('XRANGE', TRAFFIC, position, position) == 0 then
    state, entries = 'lost', {}
  elseif not whole then
    state = 'behind'
  end
end
if state == 'current' and call('EXISTS', SUSPENDED) == 1 then state = 'suspended' end
if state == 'current' then jobs = claim() else hand_back_all(worker) end
return { state, now_us, call('LLEN', QUEUE), saved, call('HGET', SPEEDS, 'version') or '', entries, jobs }
