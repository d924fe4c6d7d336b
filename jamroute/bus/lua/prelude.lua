-- Shared by every script.
local call = redis.call
local LEASE_MS = 2500
local clock = call('TIME')
local now_s = tonumber(clock[1])
local now_us = now_s * 1000000 + clock[2]
local now_ms = math.floor(now_us / 1000)

-- Whether one stream id comes before another.
local function earlier(id, other)
  local ms, number = string.match(id, '(%d+)-(%d+)')
  local other_ms, other_number = string.match(other, '(%d+)-(%d+)')
  if ms ~= other_ms then return tonumber(ms) < tonumber(other_ms) end
  return tonumber(number) < tonumber(other_number)
end

local function live_workers()
  return call('ZRANGE', LEASES, now_ms, '+inf', 'BYSCORE')
end

local function queue_depth()
  return call('LLEN', QUEUE) + call('LLEN', HEAVY)
end

-- Some fields of a job, or nothing if it has expired, was deleted or is no job at all.
local function job_fields(id, ...)
  local fields = redis.pcall('HMGET', JOB .. id, 'status', ...)
  if fields.err or (not fields[1] and call('EXISTS', JOB .. id) == 0) then return nil end
  return fields
end

-- Take a job out of a worker's hands. False if it has already been taken from them.
local function let_go(worker, id)
  call('ZREM', STARTED, id .. ':' .. worker)
  return call('LREM', HELD .. worker, 1, id) == 1
end

local function hand_back(worker, id)
  if let_go(worker, id) and job_fields(id) then
    call('HSET', JOB .. id, 'status', 'queued')
    call('LPUSH', QUEUE, id)
  end
end

local function hand_back_all(worker, except)
  local held = call('LRANGE', HELD .. worker, 0, -1)
  for i = #held, 1, -1 do
    if held[i] ~= except then hand_back(worker, held[i]) end
  end
end

local function release(id, queue, at_front, moment)
  call('HSET', JOB .. id, 'status', 'queued', 'enqueued_at', moment)
  call(at_front == '1' and 'LPUSH' or 'RPUSH', ANY_QUEUE .. queue, id)
  call('SADD', QUEUES, ANY_QUEUE .. queue)
end

local function dependencies_are_met(id, allow_failures)
  for _, other in ipairs(call('SMEMBERS', JOB .. ':' .. id .. ':dependencies')) do
    local status = (job_fields(other) or {})[1]
    if status and status ~= 'finished' and not (status == 'failed' and allow_failures == '1') then return false end
  end
  return true
end

-- Queue the jobs that waited for one that has ended, each on its own queue. We run none of another queue's.
local function release_dependents(id, moment)
  local dependents = redis.pcall('SMEMBERS', JOB .. id .. ':dependents')
  for _, waiting in ipairs(dependents) do
    local job = job_fields(waiting, 'origin', 'enqueue_at_front', 'allow_dependency_failures')
    if job and job[1] == 'deferred' and job[2] and dependencies_are_met(waiting, job[4]) then
      call('ZREM', DEFERRED .. job[2], waiting)
      call('SREM', JOB .. id .. ':dependents', waiting)
      release(waiting, job[2], job[3], moment)
    end
  end
end

-- Write results as RQ does. ARGV[at] says how many there are, and the six fields of a `Result` follow for each.
-- An empty payload puts the job off, and '*' stands for the worker's staged result. Returns the position after them.
local function publish(worker, at)
  for i = at + 1, at + 6 * ARGV[at], 6 do
    local id, ok, payload, ttl = ARGV[i], ARGV[i + 1] == '1', ARGV[i + 2], ARGV[i + 3]
    local held = let_go(worker, id) and job_fields(id)
    if held and payload == '' then -- it is put off
      call('HSET', JOB .. id, 'status', 'queued')
      call('RPUSH', HEAVY, id)
    elseif held then
      call('DEL', RESULT .. id)
      if payload == '*' then
        call('RENAME', STAGED .. worker, RESULT .. id)
      else
        call('XADD', RESULT .. id, '*', 'type', ok and '1' or '2', 'worker_name', worker,
          ok and 'return_value' or 'exc_string', payload)
      end
      call('HSET', JOB .. id, 'status', ok and 'finished' or 'failed', 'started_at', ARGV[i + 4], 'ended_at', ARGV[i + 5])
      call('EXPIRE', RESULT .. id, ttl)
      call('EXPIRE', JOB .. id, ttl)
      call('ZADD', ok and FINISHED or FAILED, now_s + ttl, id)
      release_dependents(id, ARGV[i + 5])
    end
  end
  return at + 1 + 6 * ARGV[at]
end

local function unregister(worker)
  call('DEL', WORKER .. worker)
  call('SREM', WORKERS, WORKER .. worker)
  call('SREM', QUEUE_WORKERS, WORKER .. worker)
end

