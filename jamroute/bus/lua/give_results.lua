-- Publish results, then hand back the jobs named after them. A worker that is leaving hands back everything.
local worker, leaving = ARGV[1], ARGV[2] == '1'
for i = #ARGV, publish(worker, 3), -1 do hand_back(worker, ARGV[i]) end
if leaving then
  hand_back_all(worker)
  unregister(worker)
  call('ZREM', LEASES, worker)
end
