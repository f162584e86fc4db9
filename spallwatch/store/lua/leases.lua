-- Jobs, from the worker's side. Only the holder of a job's token may change it, and every change
-- of status drops the token, so no attempt can end a job twice or end another's attempt.

-- The most records of one kind that one sweep handles, since nobody else is served meanwhile.
local SWEEP_STEP = 200
-- How long a report still expects pictures from a worker that may have died drawing them.
local DRAWING_S = 15
-- How often an expired job is looked at while a reanalysis waits for its recording.
local AWAITED_S = 5

local function extend_lease(id)
  call('ZADD', key('leases'), digits(now + args.lease_s * SECOND), id)
end

-- Makes an operation that runs only while its caller's lease stands, and says whether it did.
local function under_lease(act)
  return function()
    local job = open('job', args.id)
    if not job or job.token ~= args.token then return false end
    return act(job) or true
  end
end

local function requeue(job)
  set_status(job, 'queued')
  update('job', job, {progress = 0, token = false, started = false})
  call('ZREM', key('leases'), job.id)
  join_queue(job, AT_ONCE)
end

local function fail(job)
  update('job', job, {error = args.error})
  end_job(job, 'failed')
end

local function forfeit(job)
  if tonumber(job.attempts) >= args.most_attempts then return fail(job) end
  count('retried')
  requeue(job)
end

-- A job in a newer format is left for a worker of that release.
function operations.claim()
  adopt_queued_jobs()
  for _, id in ipairs(call('ZRANGE', key('queue'), 0, SWEEP_STEP)) do
    local job = fetch('job', id)
    if is_readable(job) and job.status == 'queued' then
      begin_round_of(id)
      leave_queue(id)
      set_status(job, 'running')
      update('job', job, {token = args.token, attempts = job.attempts + 1, started = now})
      extend_lease(id)
      return flatten(job)
    elseif not job or is_readable(job) then
      leave_queue(id)
      call('ZREM', key('jobs', 'status', 'queued'), id)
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

local function in_milliseconds(moment)
  return digits(math.ceil(moment / 1000))
end

-- Stores a result or pictures. What is still to be archived does not expire before its job does.
local function store_report_file(kind, job, record)
  call('SET', key(kind, job.id), record)
  if job.kept then return offer_to_archive(job) end
  local expires = math.min(end_of_keeping(job, tonumber(job['keep_' .. kind])), job.expires)
  call('PEXPIREAT', key(kind, job.id), in_milliseconds(expires))
end

-- The job that a reanalysis replaces gives up its recording first, unless it is evidence.
local function take_over(job)
  local source = fetch('job', job.replaces)
  if not is_readable(source) or not source.kept then return end
  update_keeping(source, {replaced = 1})
  if source.evidence then keep_evidence(job.id) end
end

-- It is `outdated` if the job's point has changed since its new entry's effect was worked out.
operations.succeed = under_lease(function(job)
  local point = job.point and open('point', job.point)
  -- A point that was deleted and registered again may be another bearing.
  local enters = point and point.created == job.point_created
  if enters and not is_current(args.change) then return 'outdated' end
  update('job', job, {
    summary = args.summary, verdict = args.verdict, progress = 1, digest = args.digest,
  })
  call('ZADD', key('jobs', 'verdict', job.verdict), 0, job.id)
  end_job(job, 'succeeded')
  store_report_file('result', job, ARGV[3])
  -- An empty value says that the pictures are on their way.
  if args.pictures_follow then call('SET', key('pictures', job.id), '', 'EX', DRAWING_S) end
  if enters then apply_change(args.change, ARGV[4]) end
  if job.replaces then take_over(job) end
  count('verdict:' .. job.verdict)
  for counter, amount in pairs(args.counts) do count(counter, amount) end
end)

function operations.attach_pictures()
  local job = open_job(args.id)
  if not job or ARGV[3] == '' then return call('UNLINK', key('pictures', args.id)) end
  if job.pictures_file then return end
  store_report_file('pictures', job, ARGV[3])
  for counter, amount in pairs(args.counts) do count(counter, amount) end
end

operations.fail = under_lease(fail)
operations.forfeit = under_lease(forfeit)

operations.hand_back = under_lease(function(job)
  update('job', job, {attempts = job.attempts - 1})
  requeue(job)
end)

-- Calls `act` on each record that is due in a schedule, and says whether more may be.
local function each_due(schedule, moment, kind, act)
  local ids, handled = due(key(schedule), moment, SWEEP_STEP), 0
  for _, id in ipairs(ids) do
    local record = fetch(kind, id)
    if is_readable(record) then
      act(record)
      handled = handled + 1
      if handled >= SWEEP_STEP then return true end
    elseif not record then
      call('ZREM', key(schedule), id)
    end
  end
  return false
end

-- Erases a job whose retention has ended, unless it is evidence or a reanalysis waits for it.
local function expire(job)
  local history_ends = arrival_of(job.id) + args.keep_history_s * SECOND
  if job.evidence and history_ends > now then
    local routine_expires = job.routine_expires or job.expires
    update('job', job, {expires = history_ends, routine_expires = routine_expires})
    call('ZADD', key('expiries'), job.expires, job.id)
  elseif job.awaited then
    call('ZADD', key('expiries'), digits(now + AWAITED_S * SECOND), job.id)
  else
    erase_job(job)
  end
end

function operations.sweep()
  local lapsed = {queued = {}, failed = {}}
  if args.reclaim then
    each_due('leases', now, 'job', function(job)
      forfeit(job)
      table.insert(lapsed[job.status], job.id)
    end)
  end

  adopt_queued_jobs()
  local missing = call('ZCARD', key('queue')) - call('LLEN', key('tickets'))
  missing = math.min(math.max(missing, 0), SWEEP_STEP)
  for _ = 1, missing do publish_ticket() end

  local more_jobs = each_due('expiries', now, 'job', expire)
  call('ZREMRANGEBYSCORE', key('workers'), '-inf', digits(now))
  return {lapsed.queued, lapsed.failed, missing, more_jobs}
end

local function shorten_retention(job, kind, keep)
  if not keep or keep >= tonumber(job['keep_' .. kind]) then return end
  update('job', job, {['keep_' .. kind] = keep})
  if not job.finished then return end
  local expires = arrival_of(job.id) + keep
  if kind == 'result' then
    local field = job.routine_expires and 'routine_expires' or 'expires'
    update('job', job, {[field] = math.min(job[field], expires)})
    call('ZADD', key('expiries'), job.expires, job.id)
  elseif not job.kept or job.pictures_file then
    call('PEXPIREAT', key('pictures', job.id), in_milliseconds(expires), 'LT')
  end
end

-- Applies today's settings to the next jobs after `args.after`, and gives the last of those.
function operations.review_jobs()
  local ids = between(key('jobs'), args.after and args.after .. '~', nil, SWEEP_STEP)
  for _, id in ipairs(ids) do
    local job = fetch('job', id)
    if is_readable(job) then
      if args.archiving and job.status == 'succeeded' and not job.kept then
        update('job', job, {kept = 'never'})
        offer_to_archive(job)
      end
      shorten_retention(job, 'result', args.keep_result)
      shorten_retention(job, 'pictures', args.keep_pictures)
      local history_ends = arrival_of(id) + args.keep_history_s * SECOND
      if job.routine_expires and history_ends < tonumber(job.expires) then
        update('job', job, {expires = history_ends})
        call('ZADD', key('expiries'), job.expires, id)
      end
    end
  end
  return ids[#ids] or false
end

