-- Jobs, from the sender's side. An id starts with the job's arrival, so ids sort by age.

-- The fields by which jobs are listed.
local FILTERS = {'status', 'verdict', 'point', 'reference'}
-- The most jobs that one page's search looks at, since nobody else is served meanwhile.
local LONGEST_SEARCH = 5000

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

local function has_expired(job)
  return job.expires and tonumber(job.expires) <= now
end

local function open_job(id)
  local job = open('job', id)
  return job and not has_expired(job) and job
end

local function set_status(job, status)
  if job.status then call('ZREM', key('jobs', 'status', job.status), job.id) end
  call('ZADD', key('jobs', 'status', status), 0, job.id)
  update('job', job, {status = status, stage = status})
end

local function enqueue(job)
  set_status(job, 'queued')
  update('job', job, {progress = 0, token = false, started = false})
  call('ZREM', key('leases'), job.id)
  publish_ticket()
end

-- Retention counts from arrival, but the sender of a job that waited longer gets time to look.
local function end_of_keeping(job, keep)
  return math.max(arrival_of(job.id) + keep, now + math.min(keep / 2, 3600 * SECOND))
end

local function end_job(job, status)
  set_status(job, status)
  update('job', job, {
    finished = now, expires = end_of_keeping(job, tonumber(job.keep_result)), token = false,
  })
  call('ZREM', key('leases'), job.id)
  call('ZADD', key('expiries'), job.expires, job.id)
  call('UNLINK', key('samples', job.id))
  call('DECRBY', key('queued_bytes'), job.bytes)
  count('outcome:' .. status)
  if job.callback then post_webhook(job.callback, 'job.' .. status, job) end
  call('PUBLISH', key('endings'), job.id)
end

local function erase_job(job)
  call('ZREM', key('jobs'), job.id)
  call('ZREM', key('expiries'), job.id)
  for _, name in ipairs(FILTERS) do
    if job[name] then call('ZREM', key('jobs', name, job[name]), job.id) end
  end
  -- The key of a job that has expired may already stand for a new one.
  if job.idempotency and call('GET', key('idempotency', job.idempotency)) == job.id then
    call('DEL', key('idempotency', job.idempotency))
  end
  call('UNLINK', key('job', job.id), key('result', job.id), key('pictures', job.id))
end

local function job_under(idempotency)
  local id = idempotency and call('GET', key('idempotency', idempotency))
  return id and open_job(id)
end

function operations.queued_bytes()
  return tonumber(call('GET', key('queued_bytes')) or 0)
end

function operations.job_under_key()
  local job = job_under(args.idempotency)
  return job and flatten(job)
end

function operations.submit()
  local job = args.job
  local samples = key('samples', job.id)
  local function refuse(reason, earlier)
    call('UNLINK', samples)
    return {reason, flatten(earlier or {})}
  end

  local earlier = job_under(job.idempotency)
  if earlier then return refuse('replayed', earlier) end
  local point = job.point and open('point', job.point)
  if job.point and not point then return refuse('unknown_point') end
  if operations.queued_bytes() + job.bytes > args.budget then return refuse('queue_full') end
  if call('HLEN', samples) ~= tonumber(job.pieces) then return refuse('pieces_lost') end

  call('PERSIST', samples)
  call('INCRBY', key('queued_bytes'), job.bytes)
  job.format, job.attempts, job.point_created = digits(FORMAT), '0', point and point.created
  call('HSET', key('job', job.id), unpack(flatten(job)))
  call('ZADD', key('jobs'), 0, job.id)
  for _, name in ipairs(FILTERS) do
    if job[name] then call('ZADD', key('jobs', name, job[name]), 0, job.id) end
  end
  if job.idempotency then call('SET', key('idempotency', job.idempotency), job.id) end
  count('submitted')
  enqueue(job)
  return {'created', flatten(job)}
end

function operations.get_job()
  local job = open_job(args.id)
  return job and flatten(job)
end

function operations.get_result()
  return call('GET', key('result', args.id))
end

function operations.get_pictures()
  return call('GET', key('pictures', args.id))
end

-- Walks the shortest of the filters' indexes, and looks each id up in the others.
function operations.list_jobs()
  local indexes, shortest = {}, key('jobs')
  for name, value in pairs(args.filters) do
    local index = key('jobs', name, value)
    indexes[#indexes + 1] = index
    if call('ZCARD', index) <= call('ZCARD', shortest) then shortest = index end
  end
  local function passes(id)
    for _, index in ipairs(indexes) do
      if not call('ZSCORE', index, id) then return false end
    end
    return true
  end

  local found, before, searched = {}, args.before, 0
  while searched < LONGEST_SEARCH do
    local ids = between(shortest, args.first, before, 100, true)
    for _, id in ipairs(ids) do
      local job = passes(id) and open_job(id)
      if job and #found == args.limit then return {found, before} end
      if job then found[#found + 1] = flatten(job) end
      before = id
    end
    if #ids < 100 then return {found, false} end
    searched = searched + #ids
  end
  return {found, before}
end

function operations.cancel_job()
  local job = open_job(args.id)
  if job and not job.finished then
    if job.status == 'queued' then call('RPOP', key('tickets')) end
    end_job(job, 'cancelled')
  end
  return job and flatten(job)
end

function operations.delete_job()
  if not operations.cancel_job() then return false end
  erase_job(fetch('job', args.id))
  return true
end

