-- A worker's one round trip: publish results, read new reports, and claim jobs.
-- Jobs are only handed out together with the end of the log, which is what makes every answer fresh.
-- The reply lists all that the worker holds, so a lost reply loses nothing.
local worker, known_load, position = ARGV[1], ARGV[2], ARGV[3]
local most, max_job_bytes, verify = tonumber(ARGV[4]), tonumber(ARGV[5]), ARGV[6] == '1'
local running = ARGV[7] -- the heavy job that it is working on, or the id of no job if it can take none; else empty

local function claim()
  if running == '' then call('LMOVE', HEAVY, HELD .. worker, 'LEFT', 'RIGHT') end
  local held, jobs = {}, {}
  for _, id in ipairs(call('LRANGE', HELD .. worker, 0, -1)) do
    if id ~= running then held[#held + 1] = id end
  end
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
publish(worker, 8)
local reply = delivery(known_load, position, verify)
if reply[1] == 'current' then reply[8] = claim() else hand_back_all(worker, running) end
reply[3] = queue_depth()
return reply
