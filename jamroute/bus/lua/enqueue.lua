-- Queue jobs as RQ does, unless they are there already, and delete those whose results the client has read.
local max_depth, created_at, result_ttl, read_count = tonumber(ARGV[1]), ARGV[2], ARGV[3], ARGV[4]

for i = 5, 4 + read_count do
  call('DEL', JOB .. ARGV[i], RESULT .. ARGV[i])
  call('ZREM', FINISHED, ARGV[i])
end
local depth = call('LLEN', QUEUE)
for i = 5 + read_count, #ARGV, 2 do
  local id = ARGV[i]
  if call('EXISTS', JOB .. id, RESULT .. id) == 0 then
    if depth >= max_depth then
      -- As a result, so that the client's blocking read returns at once.
      call('XADD', RESULT .. id, '*', 'overloaded', depth)
      call('EXPIRE', RESULT .. id, result_ttl)
    else
      call('HSET', JOB .. id, 'data', ARGV[i + 1], 'status', 'queued', 'origin', QUEUE_NAME, 'description', 'jamroute',
        'created_at', created_at, 'enqueued_at', created_at, 'queued_ms', now_ms, 'result_ttl', result_ttl)
      depth = call('RPUSH', QUEUE, id)
    end
  end
end
