-- Measuring points. A history entry starts with 20 digits of measured_at, 32 of its job's id and
-- its verdict's initial, so that the entries sort themselves.

local RANKS = {damaged = 0, suspect = 1, unknown = 2, healthy = 3}
local HEALTHY, SUSPECT, DAMAGED = 0, 1, 2
local LEVELS = {h = HEALTHY, s = SUSPECT, d = DAMAGED}

local function position_of(entry) return entry:sub(1, 52) end
local function job_of(entry) return entry:sub(21, 52) end
local function level_of(entry) return LEVELS[entry:sub(53, 53)] end
local function place_of(point) return RANKS[point.state] .. point.id end

-- A copy of the point, with what its history adds.
local function described(point)
  local history = key('history', point.id)
  local copy = {measurements = digits(call('ZCARD', history))}
  copy.latest = call('ZRANGE', history, -1, -1)[1]
  for name, value in pairs(point) do copy[name] = value end
  return copy
end

-- A function from n to the level of the nth latest verdict that counts. It reads no more of the
-- history than it is asked for.
local function latest_levels(point)
  local levels, before, exhausted = {}, nil, false
  local first = point.repaired and point.repaired .. '~'
  local counts_from = tonumber(point.counts_from or 0)
  return function(n)
    while #levels < n and not exhausted do
      local entries = between(key('history', point.id), first, before, 16, true)
      for _, entry in ipairs(entries) do
        if arrival_of(job_of(entry)) >= counts_from then levels[#levels + 1] = level_of(entry) end
      end
      before, exhausted = entries[16], #entries < 16
    end
    return levels[n]
  end
end

-- An alarm is raised by two of three verdicts at its level, and cleared by three below it. One of
-- three changes nothing, so the latest window of another kind decides.
local function is_raised(alarm, level)
  for start = 1, math.huge do
    local reached = 0
    for n = start, start + 2 do
      if (level(n) or HEALTHY) >= alarm then reached = reached + 1 end
    end
    if reached ~= 1 then return reached > 1 end
  end
end

local function state_of(point)
  local level = latest_levels(point)
  if is_raised(DAMAGED, level) then return 'damaged' end
  if is_raised(SUSPECT, level) then return 'suspect' end
  -- A lone verdict of damage raises no alarm, but neither does it vouch for the bearing.
  return (level(2) or level(1) == HEALTHY) and 'healthy' or 'unknown'
end

local function revise_state(point, cause, job_id)
  local previous, state = point.state, state_of(point)
  if state == previous then return end
  call('ZREM', key('points'), place_of(point))
  update('point', point, {state = state, state_changed = now})
  call('ZADD', key('points'), 0, place_of(point))

  local change, urls = described(point), {}
  change.previous_state, change.cause, change.job_id = previous, cause, job_id
  for _, url in ipairs(args.state_callbacks) do urls[url] = true end
  if point.callback then urls[point.callback] = true end
  for url in pairs(urls) do post_webhook(url, 'point.state_changed', change) end
end

local function append_to_history(point, entry)
  call('ZADD', key('history', point.id), 0, entry)
  call('RPUSH', key('arrivals', point.id), position_of(entry))
  call('ZADD', key('oldest_arrivals'), 'NX', digits(arrival_of(job_of(entry))), point.id)
  if level_of(entry) then revise_state(point, 'measurement', job_of(entry)) end
end

-- Deletes up to `most` entries that arrived by `cutoff`, and says how many.
local function trim_history(point, cutoff, most)
  local arrivals, deleted = key('arrivals', point.id), 0
  local oldest = call('LINDEX', arrivals, 0)
  while oldest and arrival_of(job_of(oldest)) <= cutoff and deleted < most do
    call('ZREMRANGEBYLEX', key('history', point.id), '[' .. oldest, '(' .. oldest .. '~')
    call('LPOP', arrivals)
    oldest, deleted = call('LINDEX', arrivals, 0), deleted + 1
  end
  if oldest then
    call('ZADD', key('oldest_arrivals'), digits(arrival_of(job_of(oldest))), point.id)
  else
    call('ZREM', key('oldest_arrivals'), point.id)
  end
  revise_state(point, 'expiry')
  return deleted
end

function operations.put_point()
  local point = open('point', args.id)
  local is_new = not point
  if is_new then
    point = {id = args.id}
    update('point', point, {format = FORMAT, id = args.id, state = 'unknown', created = now})
    call('ZADD', key('points'), 0, place_of(point))
  end
  update('point', point, {
    definition = args.definition, callback = args.callback or false, updated = now,
  })
  return {flatten(described(point)), is_new}
end

function operations.get_point()
  local point = open('point', args.id)
  return point and flatten(described(point))
end

function operations.delete_point()
  local point = open('point', args.id)
  if not point then return false end
  call('ZREM', key('points'), place_of(point))
  call('ZREM', key('oldest_arrivals'), point.id)
  call('UNLINK', key('point', point.id), key('history', point.id), key('arrivals', point.id))
  return true
end

function operations.reset_point()
  local point = open('point', args.id)
  if not point then return false end
  update('point', point, {repaired = args.repaired, counts_from = args.counts_from or false})
  revise_state(point, 'reset')
  return flatten(described(point))
end

function operations.list_points()
  local points = {}
  for _, place in ipairs(between(key('points'), args.first, args.before, args.limit)) do
    local point = open('point', place:sub(2))
    points[#points + 1] = point and flatten(described(point))
  end
  return points
end

function operations.count_points()
  local counts = {}
  for _, rank in pairs(RANKS) do
    counts[rank + 1] = call('ZLEXCOUNT', key('points'), '[' .. rank, '(' .. rank + 1)
  end
  return counts
end

function operations.history()
  if not open('point', args.id) then return false end
  return between(key('history', args.id), args.first, args.before, args.limit, args.newest_first)
end

function operations.trends()
  local trends = {}
  for i, id in ipairs(args.ids) do
    trends[i] = call('ZRANGE', key('history', id), -args.length, -1)
  end
  return trends
end

