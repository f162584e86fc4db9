-- Jobs, from the sender's side. An id starts with the job's arrival, so ids sort by age.

-- The fields by which jobs are listed.
local FILTERS = {'status', 'verdict', 'point', 'reference'}
-- The most jobs that one page's search looks at, since nobody else is served meanwhile.
local LONGEST_SEARCH = 5000

-- The sweep decides when evidence goes.
local function has_expired(job)
  return job.expires and tonumber(job.expires) <= now and not job.evidence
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

local function is_staged(job)
  local pieces = call('HLEN', key('staged', job.id))
  return pieces > 0 and pieces == args.pieces
end

-- Puts a job whose samples have been staged in the queue.
local function admit(job)
  call('RENAME', key('staged', job.id), key('samples', job.id))
  call('PERSIST', key('samples', job.id))
  book_samples(job, 1)
  join_queue(job, take_turn(job))
end

-- A reanalysis has `picks` while its samples are still to be loaded from the job that it replaces.
local function leave_backfill(job)
  call('ZREM', key('backfill'), job.id)
  await_recording(job.replaces, -1)
  update('job', job, {picks = false})
end

-- Retention counts from arrival, but the sender of a job that waited longer gets time to look.
local function end_of_keeping(job, keep)
  return math.max(arrival_of(job.id) + keep, now + math.min(keep / 2, 3600 * SECOND))
end

-- With `args.archiving`, the samples stay until an archiver has written them.
local function end_job(job, status)
  local has_samples = not job.picks
  if has_samples then book_samples(job, -1) else leave_backfill(job) end
  if leave_queue(job.id) then call('RPOP', key('tickets')) end
  set_status(job, status)
  update('job', job, {
    finished = now, expires = end_of_keeping(job, tonumber(job.keep_result)), token = false,
    flow = false, deferred = false,
  })
  call('ZREM', key('leases'), job.id)
  call('ZADD', key('expiries'), job.expires, job.id)
  if has_samples and args.archiving then
    update_keeping(job, {kept = 'waiting'})
    offer_to_archive(job)
  else
    call('UNLINK', key('samples', job.id))
  end
  count('outcome:' .. status)
  if job.callback then post_webhook(job.callback, 'job.' .. status, job) end
  announce_ending(job.id)
end

local function erase_job(job)
  if job.kept then discard_files(job) end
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

function operations.job_under_key()
  local job = job_under(args.idempotency)
  return job and flatten(job)
end

local function create_job(job, point)
  job.format, job.attempts, job.progress = digits(FORMAT), '0', '0'
  job.point_created = point and point.created
  call('HSET', key('job', job.id), unpack(flatten(job)))
  call('ZADD', key('jobs'), 0, job.id)
  for _, name in ipairs(FILTERS) do
    if job[name] then call('ZADD', key('jobs', name, job[name]), 0, job.id) end
  end
  if job.idempotency then call('SET', key('idempotency', job.idempotency), job.id) end
  count('submitted')
  set_status(job, 'queued')
end

function operations.submit()
  local job = args.job
  local staged = key('staged', job.id)
  local function refuse(reason, earlier)
    call('UNLINK', staged)
    return {reason, flatten(earlier or {})}
  end

  local earlier = job_under(job.idempotency)
  if earlier then return refuse('replayed', earlier) end
  local point = job.point and open('point', job.point)
  if job.point and not point then return refuse('unknown_point') end
  local lack = lack_of_room(job)
  if lack then return refuse(lack) end
  if not is_staged(job) then return refuse('pieces_lost') end

  create_job(job, point)
  admit(job)
  return {'created', flatten(job)}
end

-- Stores reanalyses whose samples an archiver loads later. Gives false where the source is gone.
function operations.submit_backfill()
  local point, created = open('point', args.point), {}
  if not point then return false end
  for i, job in ipairs(args.jobs) do
    local source = fetch('job', job.replaces)
    created[i] = false
    if is_readable(source) and has_recording(source) then
      create_job(job, point)
      await_recording(source.id, 1)
      call('ZADD', key('backfill'), 0, job.id)
      created[i] = flatten(job)
    end
  end
  return created
end

function operations.get_job()
  local job = open_job(args.id)
  return job and flatten(job)
end

-- A job that has expired is still there for a reanalysis that waits for its recording.
function operations.get_jobs()
  local jobs = {}
  for i, id in ipairs(args.ids) do
    local job = args.even_expired and open('job', id) or open_job(id)
    jobs[i] = job and flatten(job) or false
  end
  return jobs
end

-- A job's result or pictures as Redis holds them, and whether the archive has them.
function operations.get_report_file()
  local job = open_job(args.id)
  return job and {call('GET', key(args.kind, job.id)), job[args.kind .. '_file'] or false}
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
  if job and not job.finished then end_job(job, 'cancelled') end
  return job and flatten(job)
end

function operations.delete_job()
  if not operations.cancel_job() then return false end
  erase_job(fetch('job', args.id))
  return true
end

