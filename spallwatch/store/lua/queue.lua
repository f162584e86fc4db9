-- The order in which queued jobs run: start-time fair queueing (Goyal, Vin and Cheng, 1996).
--
-- Each job belongs to a flow, such as one point's live recordings. The queue runs in rounds, and a
-- flow has one turn in each. So a new flow waits for at most one job of every other flow, however
-- many those have queued. Within a round, deferred flows follow the live ones.

-- A job that was started before goes ahead of every round.
local AT_ONCE = -1
local DEFERRED = 0.5
-- The member of `turns` that holds the current round. No flow has this name.
local ROUND = ''
-- A flow may hold this many times the queue's free bytes, so that one flood leaves room for others.
local MOST_SHARE = 3

-- Publishes the task, as Celery's message protocol 2 and its Redis transport spell it. Doing so
-- here makes it one step with the change that calls for it, and lets it work on a full server.
local function publish_ticket()
  local id = 'ticket-' .. digits(now) .. '-' .. call('HINCRBY', key('counters'), 'tickets', 1)
  call('LPUSH', key('tickets'), cjson.encode({
    body = '[[], {}, {}]',
    ['content-type'] = 'application/json',
    ['content-encoding'] = 'utf-8',
    headers = {lang = 'py', task = 'spallwatch.analyse_next', id = id},
    properties = {
      correlation_id = id,
      delivery_tag = id,
      delivery_info = {exchange = '', routing_key = key('tickets')},
    },
  }))
end

local function take_turn(job)
  local turns = key('queue', 'turns')
  local round = tonumber(call('ZSCORE', turns, ROUND) or 0)
  local turn = math.max(round, (call('ZSCORE', turns, job.flow) or -1) + 1)
  call('ZADD', turns, turn, job.flow)
  return turn + (job.deferred and DEFERRED or 0)
end

local function join_queue(job, turn)
  call('ZADD', key('queue'), turn, job.id)
  publish_ticket()
end

-- Takes a job out of the queue, and says whether it was in it.
local function leave_queue(job_id)
  local was_queued = call('ZREM', key('queue'), job_id) == 1
  if call('EXISTS', key('queue')) == 0 then call('DEL', key('queue', 'turns')) end
  return was_queued
end

local function begin_round_of(job_id)
  local round = math.floor(call('ZSCORE', key('queue'), job_id))
  if round <= 0 then return end
  call('ZADD', key('queue', 'turns'), 'GT', round, ROUND)
  call('ZREMRANGEBYSCORE', key('queue', 'turns'), '-inf', '(' .. round)
end

-- Release 0.1.0 lists its queued jobs by status alone.
local function adopt_queued_jobs()
  local queued, ours, backfill = key('jobs', 'status', 'queued'), key('queue'), key('backfill')
  if call('ZCARD', queued) <= call('ZCARD', ours) + call('ZCARD', backfill) then return end
  for _, id in ipairs(call('ZDIFF', 3, queued, ours, backfill)) do
    call('ZADD', ours, AT_ONCE, id)
  end
end

function operations.queued_bytes()
  return tonumber(call('GET', key('queued_bytes')) or 0)
end

local function bytes_of_flow(flow)
  return tonumber(call('HGET', key('queue', 'bytes'), flow) or 0)
end

-- Counts a job's samples into the queue's byte budget (sign 1) or out of it (sign -1).
local function book_samples(job, sign)
  local bytes = digits(sign * job.bytes)
  call('INCRBY', key('queued_bytes'), bytes)
  if job.flow and call('HINCRBY', key('queue', 'bytes'), job.flow, bytes) <= 0 then
    call('HDEL', key('queue', 'bytes'), job.flow)
  end
end

-- Why the queue has no room for a job, if so. Jobs without a point may come from many senders, so
-- they have no share to exceed.
local function lack_of_room(job)
  local free, held = args.budget - operations.queued_bytes() - job.bytes, bytes_of_flow(job.flow)
  if free < 0 then return 'queue_full' end
  if job.point and held > 0 and held + job.bytes > MOST_SHARE * free then return 'share_full' end
end

