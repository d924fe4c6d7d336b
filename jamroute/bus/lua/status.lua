-- Everything that `jamroute status` shows, read at one moment.
local workers = {}
for i, name in ipairs(live_workers()) do
  local position = call('HGET', WORKER .. name, 'traffic_version') or ''
  local unread = position ~= '' and call('XRANGE', TRAFFIC, '(' .. position, '+', 'COUNT', 1)[1]
  local lag_ms = unread and now_ms - string.match(unread[1], '%d+') or 0
  workers[i] = { name, lag_ms, call('HGETALL', WORKER .. name) }
end
local next_job = job_fields(call('LINDEX', QUEUE, 0) or '', 'queued_us', 'enqueued_at') or {}
return {
  call('HGET', MAP, 'summary'), workers, queue_depth(), call('ZCARD', STARTED), call('ZCARD', FAILED),
  call('XLEN', TRAFFIC), call('HGET', REJECTED_TALLY, 'count'), call('LRANGE', REJECTED, 0, ARGV[1] - 1),
  call('ZCARD', TRIPS), call('HGET', SPEEDS, 'version') or '',
  call('EXISTS', SUSPENDED), now_us, next_job[2] or '', next_job[3] or '', call('HGET', COMING_MAP, 'version') or '',
}
