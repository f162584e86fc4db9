-- The archiver's work. Each piece of it stands in a schedule until it is confirmed, and is due
-- again when its hold has passed. So an archiver may die at any moment, and many may work at once.

-- The most records that one step handles, since nobody else is served meanwhile.
local ARCHIVE_STEP = 200
-- A hold grows by a second for this many bytes of samples.
local BYTES_PER_SECOND = 1e6
-- Backfill is loaded while the queue is shorter than this, which keeps the workers busy.
local SHORT_QUEUE = 16

local function total(name)
  return tonumber(call('HGET', key('archive'), name) or 0)
end

-- The first job that is due in a schedule, which is then held for its caller.
local function take_job(schedule, is_wanted)
  for _, id in ipairs(due(schedule, now, ARCHIVE_STEP)) do
    local job = fetch('job', id)
    if is_readable(job) then
      if is_wanted and not is_wanted(job) then return nil end
      local hold_s = args.hold_s + job.bytes / BYTES_PER_SECOND
      call('ZADD', schedule, digits(now + hold_s * SECOND), id)
      return job
    elseif not job then
      call('ZREM', schedule, id)
    end
  end
end

-- The kinds of file that a job has in Redis alone.
local function unarchived(job)
  local kinds = {}
  for _, kind in ipairs(REPORT_FILES) do
    if not job[kind .. '_file'] and call('STRLEN', key(kind, job.id)) > 0 then
      kinds[#kinds + 1] = kind
    end
  end
  if job.kept == 'waiting' then kinds[#kinds + 1] = 'recording' end
  return kinds
end

local function give_up_recording(job, reason)
  local loss = reason == 'evicted' and job.evidence and 'evidence_evicted' or reason
  tally(loss, 1)
  call('HSET', key('archive'), loss .. '_at', digits(now))
  drop_recording(job, reason)
  return {job.id, loss}
end

-- Gives up the first recordings of a list, between two scores, for as long as `is_needed`.
local function give_up_first(list, lowest, highest, reason, is_needed, losses)
  while #losses < ARCHIVE_STEP and is_needed() do
    local id = call('ZRANGE', key('archive', list), lowest, highest, 'BYSCORE', 'LIMIT', 0, 1)[1]
    local job = id and fetch('job', id)
    if is_readable(job) then
      losses[#losses + 1] = give_up_recording(job, reason)
    elseif id and not job then
      call('ZREM', key('archive', list), id)
    else
      break
    end
  end
  return losses
end

function operations.take_unarchived()
  local job = take_job(key('archive', 'due'))
  return job and {flatten(job), unarchived(job)}
end

function operations.get_unarchived()
  return call('GET', key(args.kind, args.id))
end

-- Evicts until the archive is within its budget, counting `args.bytes` that are about to be written
-- for the job `args.id`. A recording that cannot fit is given up itself, and evicts nothing.
function operations.make_room()
  local losses, incoming, evidence = {}, args.bytes, 0
  local job = args.kind == 'recording' and open('job', args.id)
  if job and job.kept == 'waiting' then
    local fixed = job.evidence and 0 or total('report_bytes') + total('evidence_bytes')
    if fixed + incoming > args.budget then return {false, {give_up_recording(job, 'evicted')}} end
    evidence = job.evidence and incoming or 0
  elseif args.kind == 'recording' then
    return {false, losses}
  end
  give_up_first('recordings', EVIDENCE, EVIDENCE, 'evicted', function()
    return total('evidence_bytes') + evidence > args.budget
  end, losses)
  give_up_first('recordings', REPLACED, ROUTINE, 'evicted', function()
    return total('recording_bytes') + total('report_bytes') + incoming > args.budget
  end, losses)
  return {true, losses}
end

-- While files wait to be deleted, the disk does not yet show what has been freed.
function operations.free_disk()
  if call('EXISTS', key('archive', 'trash')) == 1 then return {} end
  local target = total('recording_bytes') - args.bytes
  return give_up_first('recordings', REPLACED, ROUTINE, 'evicted', function()
    return total('recording_bytes') > target
  end, {})
end

function operations.waiting_bytes()
  return total('waiting_bytes')
end

-- One recording may be larger than the backlog, or it could never be archived.
function operations.shed_backlog()
  return give_up_first('waiting', '-inf', '+inf', 'lost', function()
    return total('waiting_bytes') > args.backlog and call('ZCARD', key('archive', 'waiting')) > 1
  end, {})
end

function operations.lose_recording()
  local job = open('job', args.id)
  return job and job.kept == 'waiting' and {give_up_recording(job, 'lost')} or {}
end

-- Records a file of `args.bytes` as written or, without those, as tried in vain. One that is no
-- longer wanted is deleted, also if it was only tried: a write that times out may still arrive.
function operations.settle_file()
  local job, kind = open('job', args.id), args.kind
  if not job or (kind == 'recording' and not has_recording(job)) then
    return discard_file(kind, args.id)
  elseif not args.bytes or job[kind .. '_file'] then
    return
  elseif kind == 'recording' then
    update_keeping(job, {kept = 'archived', recording_file = args.bytes})
    call('UNLINK', key('samples', job.id))
  else
    update('job', job, {[kind .. '_file'] = args.bytes})
    tally('report_bytes', args.bytes)
    local fresh = math.min(args.fresh_s * SECOND, tonumber(job['keep_' .. kind]))
    call('PEXPIREAT', key(kind, job.id), digits((job.finished + fresh) / 1000), 'LT')
  end
end

-- Ends an archiver's hold on a job, which is due again if it has more to archive.
function operations.release_unarchived()
  local job = open('job', args.id)
  if job and unarchived(job)[1] then
    call('ZADD', key('archive', 'due'), digits(now), job.id)
  else
    call('ZREM', key('archive', 'due'), args.id)
  end
end

-- The files that may be deleted now, each with its score: of one job, or the first of all.
function operations.trash()
  local trash, found = key('archive', 'trash'), {}
  if call('ZCOUNT', key('archive', 'holds'), digits(now), '+inf') > 0 then return found end
  for _, file in ipairs(args.files or due(trash, now, ARCHIVE_STEP)) do
    local score = call('ZSCORE', trash, file)
    if score and tonumber(score) <= now then found[#found + 1] = {file, score} end
  end
  return found
end

-- A file that was discarded anew meanwhile has been written anew, and stays in the trash.
function operations.forget_trash()
  for file, score in pairs(args.deleted) do
    if call('ZSCORE', key('archive', 'trash'), file) == score then
      call('ZREM', key('archive', 'trash'), file)
    end
  end
end

function operations.hold_deletions()
  local holds = key('archive', 'holds')
  call('ZADD', holds, digits(now + args.hold_s * SECOND), args.holder)
  call('ZREMRANGEBYSCORE', holds, '-inf', digits(now))
end

function operations.end_holds()
  local in_force = call('ZCOUNT', key('archive', 'holds'), digits(now), '+inf')
  call('DEL', key('archive', 'holds'))
  return in_force
end

local function backfill_has_room(job)
  local bytes = operations.queued_bytes() + job.bytes
  if bytes_of_flow(job.flow) == 0 then return bytes <= args.budget end
  return bytes <= args.budget / 2 and call('ZCARD', key('queue')) < SHORT_QUEUE
end

function operations.take_backfill()
  local job = take_job(key('backfill'), backfill_has_room)
  return job and flatten(job)
end

-- Queues a reanalysis whose samples have been staged, fails it with `args.error`, or else leaves it
-- for another try.
function operations.settle_backfill()
  local job = open('job', args.id)
  if not job or not job.picks then return call('UNLINK', key('staged', args.id)) end
  if args.error then
    update('job', job, {error = args.error})
    end_job(job, 'failed')
  elseif is_staged(job) then
    leave_backfill(job)
    admit(job)
  else
    call('ZADD', key('backfill'), 0, job.id)
  end
end

function operations.report_archive()
  if not args.problem then return call('DEL', key('archive', 'problem')) end
  call('SET', key('archive', 'problem'), args.problem, 'PX', digits(args.for_s * 1000))
end

function operations.archive_status()
  local oldest = call('ZRANGE', key('archive', 'waiting'), 0, 0, 'WITHSCORES')[2]
  return {
    call('HGETALL', key('archive')),
    call('GET', key('archive', 'problem')),
    call('ZCARD', key('archive', 'due')),
    call('ZCARD', key('archive', 'trash')),
    oldest and math.floor(now / SECOND - oldest % EVIDENCE_LAST) or 0,
  }
end

-- The files of the next jobs after `args.after`, and the last of those jobs.
function operations.archived_files()
  local files, ids = {}, between(key('jobs'), args.after and args.after .. '~', nil, ARCHIVE_STEP)
  for _, id in ipairs(ids) do
    for _, kind in ipairs({'recording', unpack(REPORT_FILES)}) do
      if call('HEXISTS', key('job', id), kind .. '_file') == 1 then
        files[#files + 1] = kind .. ':' .. id
      end
    end
  end
  return {files, ids[#ids] or false}
end

