-- Returns whether any worker may be serving a map. An idle one is waiting for a job, so it is given the id of none.
if #live_workers() == 0 or call('EXISTS', MAP) == 0 then return 0 end
if call('LLEN', QUEUE) == 0 then call('RPUSH', QUEUE, 'jamroute-wake-up') end
return 1
