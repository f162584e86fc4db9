-- Which recordings the archive gives up first. A job that ends while there is an archive has the
-- field `kept`, which says what became of its recording: `waiting` in Redis, `archived`, `evicted`
-- for the byte budget, `lost` in an outage, or `never` kept.

local REPLACED, ROUTINE, EVIDENCE, AWAITED = 0, 1, 2, 3
-- Added to a waiting recording's time in seconds, so that evidence sorts after all others.
local EVIDENCE_LAST = 1e10

local function tally(total, amount)
  return call('HINCRBY', key('archive'), total, digits(amount))
end

-- A recording that a queued reanalysis has yet to read is never evicted.
local function rank_of(job)
  if job.awaited then return AWAITED end
  return job.evidence and EVIDENCE or job.replaced and REPLACED or ROUTINE
end

-- Changes fields of a job, and with them its recording's place in the archive's lists and totals.
local function update_keeping(job, changes)
  local function book(sign)
    if job.kept == 'waiting' then tally('waiting_bytes', sign * job.bytes) end
    if job.kept ~= 'archived' then return end
    tally('recording_bytes', sign * job.recording_file)
    if job.evidence then tally('evidence_bytes', sign * job.recording_file) end
  end
  book(-1)
  update('job', job, changes)
  book(1)
  call('ZREM', key('archive', 'waiting'), job.id)
  call('ZREM', key('archive', 'recordings'), job.id)
  if job.kept == 'waiting' then
    local since = job.finished / SECOND + (job.evidence and EVIDENCE_LAST or 0)
    call('ZADD', key('archive', 'waiting'), digits(since), job.id)
  elseif job.kept == 'archived' then
    call('ZADD', key('archive', 'recordings'), rank_of(job), job.id)
  end
end

-- Keeps a job, its report and its recording as long as its point's history.
local function keep_evidence(job_id)
  local job = fetch('job', job_id)
  if not is_readable(job) or not job.kept or not job.point or job.evidence then return end
  update_keeping(job, {evidence = 1})
  call('SADD', key('evidence', job.point), job.id)
end

local function release_evidence(job_id)
  local job = fetch('job', job_id)
  if not is_readable(job) or not job.evidence then return end
  update_keeping(job, {evidence = false, expires = job.routine_expires, routine_expires = false})
  call('SREM', key('evidence', job.point), job.id)
  call('ZADD', key('expiries'), job.expires, job.id)
end

local function release_evidence_of(point_id)
  for _, job_id in ipairs(call('SMEMBERS', key('evidence', point_id))) do
    release_evidence(job_id)
  end
end

