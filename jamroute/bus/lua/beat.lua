-- A worker's heartbeat, and the housekeeping that all workers share. Fields for its RQ hash follow the arguments.
-- `evict_before` is a time while Redis is full, and is otherwise empty.
local worker, may_reap, max_results = ARGV[1], ARGV[2] == '1', tonumber(ARGV[3])
local moment, evict_before = ARGV[4], ARGV[5]
local GATEWAYS_READ_MS = 2000

-- Hand back the jobs of the workers whose lease has run out, and count a death for each job.
local function reap()
  for _, dead in ipairs(call('ZRANGE', LEASES, '-inf', '(' .. now_ms, 'BYSCORE')) do
    for _, id in ipairs(call('LRANGE', HELD .. dead, 0, -1)) do
      local job = job_fields(id, 'deaths')
      if job then call('HSET', JOB .. id, 'deaths', (tonumber(job[2]) or 0) + 1) end
    end
    hand_back_all(dead)
    unregister(dead)
  end
  -- A frozen worker's last blocking read may still catch a job, so its lease is watched a while longer.
  call('ZREMRANGEBYSCORE', LEASES, '-inf', now_ms - 60000)
end

-- Forget expired results, and delete the oldest ones beyond the limit.
local function prune(registry)
  call('ZREMRANGEBYSCORE', registry, '-inf', now_s)
  local excess = math.min(call('ZCARD', registry) - max_results, 5000)
  if excess > 0 then
    local oldest = call('ZPOPMIN', registry, excess)
    for i = 1, #oldest, 2 do call('DEL', JOB .. oldest[i], RESULT .. oldest[i]) end
  end
end

-- Make room in a full Redis: delete the results that have had time to be read.
local function evict(registry)
  for _, id in ipairs(call('ZRANGE', registry, 0, 2000)) do
    if ((job_fields(id, 'ended_at') or {})[2] or '') < evict_before then
      call('DEL', JOB .. id, RESULT .. id)
      call('ZREM', registry, id)
    end
  end
end

local function release_scheduled()
  for _, id in ipairs(call('ZRANGE', SCHEDULED, '-inf', now_s, 'BYSCORE', 'LIMIT', 0, 2000)) do
    call('ZREM', SCHEDULED, id)
    local job = job_fields(id, 'enqueue_at_front')
    if job and job[1] ~= 'canceled' then release(id, QUEUE_NAME, job[2], moment) end
  end
end

-- Drop the log entries that the snapshot covers and that every live worker has read.
local function trim_log()
  local keep_from = call('HGET', SNAPSHOT, 'position')
  if not keep_from then return end
  for _, name in ipairs(live_workers()) do
    local position = call('HGET', WORKER .. name, 'traffic_version')
    if position and position ~= '' and earlier(position, keep_from) then keep_from = position end
  end
  if evict_before == '' then -- gateways do not say how far they are, so they get a moment
    local old_enough = call('XREVRANGE', TRAFFIC, now_ms - GATEWAYS_READ_MS, '-', 'COUNT', 1)[1]
    if not old_enough then return end
    if earlier(old_enough[1], keep_from) then keep_from = old_enough[1] end
  end
  call('XTRIM', TRAFFIC, 'MINID', keep_from)
end

call('ZADD', LEASES, now_ms + LEASE_MS, worker)
call('HSET', WORKER .. worker, unpack(ARGV, 6))
call('EXPIRE', WORKER .. worker, 60)
call('SADD', WORKERS, WORKER .. worker)
call('SADD', QUEUE_WORKERS, WORKER .. worker)
call('SADD', QUEUES, QUEUE)
if may_reap then reap() end
prune(FINISHED)
prune(FAILED)
if evict_before ~= '' then
  evict(FINISHED)
  evict(FAILED)
end
release_scheduled()
trim_log()
