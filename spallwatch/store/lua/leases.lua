-- Jobs, from the worker's side. Only the holder of a job's token may change it, and every change
-- of status drops the token, so no attempt can end a job twice or end another's attempt.

-- The most records of one kind that one sweep handles, since nobody else is served meanwhile.
local SWEEP_STEP = 200
-- How long a report still expects pictures from a worker that may have died drawing them.
local DRAWING_S = 15

local function extend_lease(id)
  call('ZADD', key('leases'), digits(now + args.lease_s * SECOND), id)
end

-- Makes an operation that runs only while its caller's lease stands, and says whether it did.
local function under_lease(act)
  return function()
    local job = open('job', args.id)
    if not job or job.token ~= args.token then return false end
    act(job)
    return true
  end
end

local function fail(job)
  update('job', job, {error = args.error})
  end_job(job, 'failed')
end

local function forfeit(job)
  if tonumber(job.attempts) >= args.most_attempts then return fail(job) end
  count('retried')
  enqueue(job)
end

-- A job in a newer format is left for a worker of that release.
function operations.claim()
  local queue = key('jobs', 'status', 'queued')
  for _, id in ipairs(between(queue, nil, nil, SWEEP_STEP)) do
    local job = fetch('job', id)
    if is_readable(job) then
      set_status(job, 'running')
      update('job', job, {token = args.token, attempts = job.attempts + 1, started = now})
      extend_lease(id)
      return flatten(job)
    elseif not job then
      call('ZREM', queue, id)
    end
  end
  return false
end

function operations.renew()
  local standing = {}
  for i, lease in ipairs(args.leases) do
    standing[i] = call('HGET', key('job', lease[1]), 'token') == lease[2]
    if standing[i] then extend_lease(lease[1]) end
  end
  return standing
end

operations.report = under_lease(function(job)
  update('job', job, {stage = args.stage, progress = args.progress})
end)

-- Stores a record that expires with its job at the latest.
local function keep(kind, job, record, expires)
  expires = math.min(expires, tonumber(job.expires))
  call('SET', key(kind, job.id), record, 'PXAT', digits(math.ceil(expires / 1000)))
end

operations.succeed = under_lease(function(job)
  local point = job.point and open('point', job.point)
  update('job', job, {summary = args.summary, verdict = args.verdict, progress = 1})
  call('ZADD', key('jobs', 'verdict', job.verdict), 0, job.id)
  end_job(job, 'succeeded')
  keep('result', job, ARGV[3], math.huge)
  -- An empty value says that the pictures are on their way.
  if args.pictures_follow then keep('pictures', job, '', now + DRAWING_S * SECOND) end
  -- A point that was deleted and registered again may be another bearing.
  if point and point.created == job.point_created then append_to_history(point, args.entry) end
  count('verdict:' .. job.verdict)
  for counter, amount in pairs(args.counts) do count(counter, amount) end
end)

function operations.attach_pictures()
  local job = open_job(args.id)
  if not job or ARGV[3] == '' then return call('UNLINK', key('pictures', args.id)) end
  keep('pictures', job, ARGV[3], end_of_keeping(job, tonumber(job.keep_pictures)))
  for counter, amount in pairs(args.counts) do count(counter, amount) end
end

operations.fail = under_lease(fail)
operations.forfeit = under_lease(forfeit)

operations.hand_back = under_lease(function(job)
  update('job', job, {attempts = job.attempts - 1})
  enqueue(job)
end)

-- Calls `act` on each record that is due in a schedule, and says whether more may be.
local function each_due(schedule, moment, kind, act)
  local ids, handled = due(key(schedule), moment, SWEEP_STEP), 0
  for _, id in ipairs(ids) do
    local record = fetch(kind, id)
    if is_readable(record) then
      handled = handled + (act(record) or 1)
      if handled >= SWEEP_STEP then return true end
    elseif not record then
      call('ZREM', key(schedule), id)
    end
  end
  return false
end

function operations.sweep()
  local lapsed = {queued = {}, failed = {}}
  if args.reclaim then
    each_due('leases', now, 'job', function(job)
      forfeit(job)
      table.insert(lapsed[job.status], job.id)
    end)
  end

  local missing = call('ZCARD', key('jobs', 'status', 'queued')) - call('LLEN', key('tickets'))
  missing = math.min(math.max(missing, 0), SWEEP_STEP)
  for _ = 1, missing do publish_ticket() end

  local more_jobs = each_due('expiries', now, 'job', erase_job)
  local cutoff = now - args.keep_history_s * SECOND
  local more_entries = each_due('oldest_arrivals', cutoff, 'point', function(point)
    return trim_history(point, cutoff, SWEEP_STEP)
  end)
  call('ZREMRANGEBYSCORE', key('workers'), '-inf', digits(now))
  return {lapsed.queued, lapsed.failed, missing, more_jobs or more_entries}
end

