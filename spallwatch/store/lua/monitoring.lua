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

