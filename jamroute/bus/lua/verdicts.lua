-- Tell senders what became of their reports. Each verdict is (token, number of the log entry, its refused reports).
-- Every worker gives the same verdict, and only the first is stored.
for i = 1, #ARGV, 3 do
  redis.pcall('XADD', VERDICTS .. ARGV[i], ARGV[i + 1] .. '-0', 'refused', ARGV[i + 2])
  call('EXPIRE', VERDICTS .. ARGV[i], 60)
end
