-- Read the new log entries for a replica that takes no jobs, such as a gateway's. It writes nothing.
return delivery(ARGV[1], ARGV[2], ARGV[3] == '1')
