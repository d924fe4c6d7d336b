-- Hand the waiting positions to the one follower, and forget them.
if (call('GET', FOLLOWER) or ARGV[1]) ~= ARGV[1] then return false end
call('SET', FOLLOWER, ARGV[1], 'EX', 60)
local entries = call('XRANGE', POSITIONS, '-', '+', 'COUNT', 5000)
for _, entry in ipairs(entries) do call('XDEL', POSITIONS, entry[1]) end
return entries
