-- Which of a job's files the archive holds: the field KIND_file is there if it does, and gives the
-- size. A file is forgotten here before it is deleted there, so no record names a missing file.

local REPORT_FILES = {'result', 'pictures'}

local function discard_file(kind, job_id, moment)
  call('ZADD', key('archive', 'trash'), digits(moment or now), kind .. ':' .. job_id)
end

-- Asks an archiver to look at a job. One that is at it already looks again when it is done.
local function offer_to_archive(job)
  call('ZADD', key('archive', 'due'), 'NX', digits(now), job.id)
end

-- Gives up a recording that waits or is archived, and leaves the reason in `kept`.
local function drop_recording(job, reason)
  -- An archiver may be writing it. Its file is deleted once that has had its time.
  local moment = job.kept == 'waiting' and call('ZSCORE', key('archive', 'due'), job.id)
  discard_file('recording', job.id, moment)
  call('UNLINK', key('samples', job.id))
  update_keeping(job, {kept = reason, recording_file = false})
end

local function has_recording(job)
  return job.kept == 'waiting' or job.kept == 'archived'
end

local function discard_files(job)
  if has_recording(job) then drop_recording(job, 'never') end
  local moment = call('ZSCORE', key('archive', 'due'), job.id)
  for _, kind in ipairs(job.status == 'succeeded' and REPORT_FILES or {}) do
    local size = job[kind .. '_file']
    if size then tally('report_bytes', -size) end
    discard_file(kind, job.id, not size and moment)
  end
  call('ZREM', key('archive', 'due'), job.id)
  if job.evidence then call('SREM', key('evidence', job.point), job.id) end
end

-- Counts a reanalysis that has yet to read a job's recording (change 1), or has done (-1).
local function await_recording(job_id, change)
  local job = fetch('job', job_id)
  if not is_readable(job) then return end
  local awaited = (job.awaited or 0) + change
  update_keeping(job, {awaited = awaited > 0 and awaited})
end

