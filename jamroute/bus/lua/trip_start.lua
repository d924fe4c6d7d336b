-- Store a new trip, and the receipt of its idempotency key if it has one. Returns why it did not, if so: the key has a
-- receipt already, or a limit would be passed.
local id, format, max_trips, max_bytes, silence_ms, vehicle, label, owner, state, answer, outlook, stops,
  courier_digest, watch_digest, courier,
  receipt, receipt_format, receipt_life_s, max_receipt_bytes, request, started = unpack(ARGV)
if call('EXISTS', TRIP .. id) == 1 then return '' end
if receipt and call('EXISTS', receipt) == 1 then return 'repeat' end
if call('ZCARD', TRIPS) >= tonumber(max_trips) then return 'trips' end
if owner ~= '' then
  local bytes = #state + #answer
  if (call('HGET', TRIP_OWNERS, owner) or 0) + bytes > tonumber(max_bytes) then return 'bytes' end
  if receipt then -- it outlives its trip, so it has a limit of its own
    local tally = TRIP_RECEIPT_BYTES .. owner
    if (call('GET', tally) or 0) + #started > tonumber(max_receipt_bytes) then return 'receipts' end
    call('INCRBY', tally, #started)
    call('EXPIRE', tally, receipt_life_s, 'NX')
  end
  call('HINCRBY', TRIP_OWNERS, owner, bytes)
  call('HSET', TRIP .. id, 'owner', owner, 'bytes', bytes)
end
call('HSET', TRIP .. id, 'format', format, 'revision', 1, 'state', state, 'silence_ms', silence_ms, 'vehicle', vehicle,
  'label', label, 'answer', answer, 'outlook', outlook, 'stops', stops,
  'courier_digest', courier_digest, 'watch_digest', watch_digest)
if receipt then
  call('XADD', receipt, '*', 'format', receipt_format, 'request', request, 'started', started)
  call('EXPIRE', receipt, receipt_life_s)
end
call('ZADD', TRIPS, now_ms + silence_ms, id)
link_courier(id, courier)
changed(id)
return ''
