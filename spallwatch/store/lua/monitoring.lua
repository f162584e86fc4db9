-- Heartbeats and metrics.

function operations.beat()
  call('ZADD', key('workers'), digits(now + args.lease_s * SECOND), args.worker)
end

function operations.retire()
  call('ZREM', key('workers'), args.worker)
end

function operations.live_workers()
  return call('ZRANGE', key('workers'), digits(now), '+inf', 'BYSCORE')
end

-- Notes an upload that did not fit. Once its pieces are dropped, the server seems to have room.
function operations.note_refusal()
  local submitted = call('HGET', key('counters'), 'submitted') or '0'
  call('SET', key('refused'), digits(args.bytes) .. ' ' .. submitted, 'EX', args.for_s)
end

-- The size of the latest upload that did not fit, unless another has been accepted since.
function operations.refused_bytes()
  local bytes, submitted = (call('GET', key('refused')) or ''):match('(%d+) (%d+)')
  return submitted == (call('HGET', key('counters'), 'submitted') or '0') and tonumber(bytes) or 0
end

function operations.count_records()
  local points = 0
  for _, in_state in ipairs(operations.count_points()) do points = points + in_state end
  return {points, call('ZCARD', key('jobs'))}
end

function operations.metrics()
  local queue, webhooks = key('jobs', 'status', 'queued'), 0
  for _, receiver in ipairs(call('SMEMBERS', key('receivers'))) do
    webhooks = webhooks + call('ZCARD', key('outbox', receiver))
  end
  return {
    call('ZCARD', queue),
    call('ZCARD', key('jobs', 'status', 'running')),
    operations.queued_bytes(),
    call('ZRANGE', queue, 0, 0)[1] or false,
    operations.count_points(),
    webhooks,
    call('HGETALL', key('counters')),
  }
end

