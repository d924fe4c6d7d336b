-- Let another follower have the positions, if this one has them.
if call('GET', FOLLOWER) == ARGV[1] then call('DEL', FOLLOWER) end
return 1
