-- Webhooks. Each receiver has its own schedule, so one's backlog never hides another's messages.
-- A host counts as two receivers, so that its alarms do not wait behind its job webhooks either.

local function receiver_of(url, event_type)
  local host = url:match('//([^/?#]*)'):lower()
  return event_type:match('^job%.') and host or host .. '/alarms'
end

local function post_webhook(url, event_type, subject)
  local number = call('HINCRBY', key('counters'), 'webhook_number', 1)
  local webhook = {id = 'msg_' .. redis.sha1hex(digits(now) .. ' ' .. number):sub(1, 28)}
  update('webhook', webhook, {
    format = FORMAT,
    id = webhook.id,
    url = url,
    receiver = receiver_of(url, event_type),
    type = event_type,
    subject = cjson.encode(subject),
    created = now,
    tries = 0,
  })
  call('ZADD', key('outbox', webhook.receiver), digits(now), webhook.id)
  call('SADD', key('receivers'), webhook.receiver)
end

local function schedule_webhook(webhook, delay_s)
  call('ZADD', key('outbox', webhook.receiver), digits(now + delay_s * SECOND), webhook.id)
end

function operations.take_webhooks()
  local taken = {}
  for _, receiver in ipairs(call('SMEMBERS', key('receivers'))) do
    local room = math.max(args.per_receiver - (args.busy[receiver] or 0), 0)
    for _, id in ipairs(due(key('outbox', receiver), now, room)) do
      local webhook = fetch('webhook', id)
      if is_readable(webhook) then
        update('webhook', webhook, {tries = webhook.tries + 1})
        schedule_webhook(webhook, args.hold_s)
        taken[#taken + 1] = flatten(webhook)
      elseif not webhook then
        call('ZREM', key('outbox', receiver), id)
      end
    end
  end
  return taken
end

function operations.postpone_webhook()
  local webhook = open('webhook', args.id)
  if not webhook then return end
  schedule_webhook(webhook, args.delay_s)
  count('webhook:postponed')
end

function operations.settle_webhook()
  local webhook = open('webhook', args.id)
  if not webhook then return end
  local schedule = key('outbox', webhook.receiver)
  call('DEL', key('webhook', webhook.id))
  call('ZREM', schedule, webhook.id)
  if call('EXISTS', schedule) == 0 then call('SREM', key('receivers'), webhook.receiver) end
  count('webhook:' .. args.outcome)
end

