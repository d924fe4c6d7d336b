-- Note when trips will arrive. That is no change to them.
for i = 1, #ARGV, 2 do
  if call('EXISTS', TRIP .. ARGV[i]) == 1 then call('HSET', TRIP .. ARGV[i], 'outlook', ARGV[i + 1]) end
end
