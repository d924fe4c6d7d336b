-- A gateway's one round trip. It writes nothing.
return delivery(ARGV[1], ARGV[2], ARGV[3] == '1')
