-- Queue jobs as RQ does, unless they are there already, and delete those whose results the client has read.
local max_depth, created_at, result_ttl, read_count = tonumber(ARGV[1]), ARGV[2], ARGV[3], ARGV[5]
local deserted = ARGV[4] == '1' and call('ZCOUNT', LEASES, now_ms, '+inf') == 0

for i = 6, 5 + read_count do
  call('DEL', JOB .. ARGV[i], RESULT .. ARGV[i])
  call('ZREM', FINISHED, ARGV[i])
end
local depth = queue_depth()

-- A refusal is stored as the job's result, so that the client's blocking read returns at once.
local function refuse(id, why)
  if call('EXISTS', RESULT .. id) == 1 then return end
  call('XADD', RESULT .. id, '*', why, depth)
  call('EXPIRE', RESULT .. id, result_ttl)
end

for i = 6 + read_count, #ARGV, 2 do
  local id = ARGV[i]
  if deserted then
    refuse(id, 'deserted')
  elseif call('EXISTS', JOB .. id, RESULT .. id) == 0 then
    if depth >= max_depth then
      refuse(id, 'overloaded')
    else
      call('HSET', JOB .. id, 'data', ARGV[i + 1], 'status', 'queued', 'origin', QUEUE_NAME, 'description', 'jamroute',
        'created_at', created_at, 'enqueued_at', created_at, 'queued_us', string.format('%d', now_us), 'result_ttl', result_ttl)
      call('RPUSH', QUEUE, id)
      depth = depth + 1
    end
  end
end
