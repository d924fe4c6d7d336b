-- For each (token, number of the entry, what it had refused). Every worker says the same, and the first is heard.
for i = 1, #ARGV, 3 do
  redis.pcall('XADD', VERDICTS .. ARGV[i], ARGV[i + 1] .. '-0', 'refused', ARGV[i + 2])
  call('EXPIRE', VERDICTS .. ARGV[i], 60)
end
