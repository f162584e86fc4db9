-- Measuring points. These operations only store: Python works out what a history says, and a change
-- is refused if a point that it rests on has another `revision` by now.
-- A history entry starts with its position: 20 digits of measured_at and 32 of its job's id.

local RANKS = {damaged = 0, suspect = 1, unknown = 2, healthy = 3}
local STAMP_LENGTH = 20
-- A position up to the end of its job's arrival, which is all that expiry needs.
local ARRIVAL_LENGTH = 34
local LONGEST_LOG = 1000
local POINT_KEYS = {'point', 'history', 'arrivals', 'misdated', 'copies', 'checkpoints', 'log'}

local function job_of(position) return position:sub(STAMP_LENGTH + 1) end
local function place_of(point) return RANKS[point.state] .. point.id end

local function entry_at(id, position)
  return between(key('history', id), position, position .. '~', 1)[1]
end

-- The point, how many entries its history has, and the latest of them.
local function described(point)
  local history = key('history', point.id)
  local latest = point.latest and entry_at(point.id, point.latest)
  latest = latest or call('ZRANGE', history, -1, -1)[1]
  return {flatten(point), call('ZCARD', history), latest or false}
end

local function describe_all(ids)
  local points = {}
  for _, id in ipairs(ids) do
    local point = open('point', id)
    points[#points + 1] = point and described(point)
  end
  return points
end

-- Sets fields of a point, and with them its places in the fleet and in its machine.
local function update_point(point, changes)
  local place, machine = point.state and place_of(point), point.machine
  changes.format = digits(FORMAT)
  for name, value in pairs(changes) do
    if value == (point[name] or false) then changes[name] = nil end
  end
  update('point', point, changes)
  if place ~= place_of(point) then
    if place then call('ZREM', key('points'), place) end
    call('ZADD', key('points'), 0, place_of(point))
  end
  if machine ~= point.machine then
    if machine then call('SREM', key('machine', machine), point.id) end
    if point.machine then call('SADD', key('machine', point.machine), point.id) end
  end
  if point.standing then
    call('HSET', key('cards'), point.id, '[' .. point.labels .. ',' .. point.standing .. ']')
  end
end

local function append_to_log(id, line)
  call('ZADD', key('log', id), 0, line)
  for _, old in ipairs(call('ZRANGE', key('log', id), 0, -LONGEST_LOG - 1)) do
    call('ZREM', key('log', id), old)
  end
end

-- Drops the checkpoints in a range, but for the last `spared` of them.
local function drop_checkpoints(id, first, before, spared)
  local members = between(key('checkpoints', id), first, before, -1)
  for i = 1, #members - spared do call('ZREM', key('checkpoints', id), members[i]) end
end

local function add_all(kind, id, members)
  for _, member in ipairs(members or {}) do call('ZADD', key(kind, id), 0, member) end
end

local function store_history(id, writes, entry)
  local history, arrivals = key('history', id), key('arrivals', id)
  for _, position in ipairs(writes.removed or {}) do
    call('ZREM', history, entry_at(id, position))
    if not writes.added then release_evidence(job_of(position)) end
  end
  for _ = 1, writes.expired or 0 do call('LPOP', arrivals) end
  if writes.added then
    call('ZADD', history, 0, entry)
    call('RPUSH', arrivals, writes.added:sub(1, ARRIVAL_LENGTH))
  end
  local oldest = call('LINDEX', arrivals, 0)
  if oldest then
    call('ZADD', key('oldest_arrivals'), digits(arrival_of(job_of(oldest))), id)
  else
    call('ZREM', key('oldest_arrivals'), id)
  end

  for _, member in ipairs(writes.no_longer_misdated or {}) do
    call('ZREM', key('misdated', id), member)
  end
  add_all('misdated', id, writes.misdated)
  if writes.forget_copies then call('UNLINK', key('copies', id)) end
  for digest, copies in pairs(writes.copies or {}) do
    if copies then
      call('HSET', key('copies', id), digest, copies)
    else
      call('HDEL', key('copies', id), digest)
    end
  end
  drop_checkpoints(id, writes.start .. '~', nil, 0)
  add_all('checkpoints', id, writes.checkpoints)
  -- Of those before the oldest entry, only the last can still be replayed from.
  local first_entry = writes.expired and call('ZRANGE', history, 0, 0)[1]
  if first_entry then drop_checkpoints(id, nil, first_entry:sub(1, STAMP_LENGTH), 1) end
end

-- Whether every point that a change was worked out from is still as it was then.
local function is_current(change)
  for id, revision in pairs(change.expected) do
    local point = open('point', id)
    if not point or (point.revision or '') ~= revision then return false end
  end
  return true
end

local function apply_change(change, entry)
  for _, each in ipairs(change.points) do
    update_point(fetch('point', each.id), each.fields)
    if each.history then store_history(each.id, each.history, entry) end
    call('ZREM', key('points_due'), each.id)
    if each.due then call('ZADD', key('points_due'), each.due, each.id) end
    for _, line in ipairs(each.log) do append_to_log(each.id, line) end
    for _, hook in ipairs(each.webhooks) do post_webhook(hook.url, hook.type, hook.subject) end
    for _, job_id in ipairs(each.keep) do keep_evidence(job_id) end
  end
end

function operations.revise_point()
  if not is_current(args.change) then return false end
  apply_change(args.change)
  return true
end

-- Adds a point with a history, and those of its machine, to the ids that are to be advised again.
local function unsettle(point, ids)
  if not point.latest and point.assessment then return end
  local members = point.machine and call('SMEMBERS', key('machine', point.machine)) or {point.id}
  for _, id in ipairs(members) do
    if call('ZADD', key('points_due'), 'CH', 0, id) == 1 then ids[#ids + 1] = id end
  end
end

local function put_point(point, put, batch, unsettled)
  local fields = put.fields
  if not point.created then
    fields.created = now
    call('HSET', key('point', point.id), 'id', point.id)
    for name, value in pairs(batch.unmeasured) do fields[name] = value end
  elseif fields.machine ~= (point.machine or false) or fields.interval ~= point.interval then
    unsettle(point, unsettled)
  end
  fields.updated, fields.revision = now, batch.revision
  update_point(point, fields)
  if put.log then append_to_log(put.id, put.log) end
end

-- Stores a batch of one, unless its point has been registered since `args.updated`. Like
-- `put_accepted` and `delete_point`, it gives the ids that are to be advised again.
function operations.put_point()
  local put, unsettled = args.batch.puts[1], {}
  local point = open('point', put.id) or {id = put.id}
  if args.updated ~= point.updated then return false end
  put_point(point, put, args.batch, unsettled)
  return unsettled
end

-- Storing a whole plant in one step would keep everybody waiting for seconds. So one step accepts
-- all its batches, and each is then stored by whoever comes first: the sender, or a sweep.
function operations.accept_definitions()
  for _, batch in ipairs(args.batches) do call('RPUSH', key('definitions_due'), batch) end
end

function operations.put_accepted()
  local text, unsettled = call('LINDEX', key('definitions_due'), 0), {}
  if not text then return false end
  call('LPOP', key('definitions_due'))
  local batch = cjson.decode(text)
  for _, put in ipairs(batch.puts) do
    local point = fetch('point', put.id) or {id = put.id}
    if not point.format or is_readable(point) then put_point(point, put, batch, unsettled) end
  end
  return unsettled
end

function operations.delete_point()
  local point, unsettled = open('point', args.id), {}
  if not point then return false end
  if point.machine then
    call('SREM', key('machine', point.machine), point.id)
    unsettle(point, unsettled)
  end
  call('ZREM', key('points'), place_of(point))
  call('ZREM', key('oldest_arrivals'), point.id)
  call('ZREM', key('points_due'), point.id)
  call('HDEL', key('cards'), point.id)
  for _, kind in ipairs(POINT_KEYS) do call('UNLINK', key(kind, point.id)) end
  release_evidence_of(point.id)
  return unsettled
end

-- The places of the points of format 1, which have no card yet.
local function uncarded()
  local places = {}
  if call('HLEN', key('cards')) == call('ZCARD', key('points')) then return places end
  for _, place in ipairs(call('ZRANGE', key('points'), 0, -1)) do
    if call('HEXISTS', key('cards'), place:sub(2)) == 0 then places[#places + 1] = place end
  end
  return places
end

-- The ids that are to be advised again, and those with entries that arrived by the cutoff. A point
-- of a newer format is left to a worker of that release.
function operations.points_due()
  for _, place in ipairs(call('ZCOUNT', key('points_due'), 0, 0) == 0 and uncarded() or {}) do
    call('ZADD', key('points_due'), 0, place:sub(2))
  end
  local function readable(schedule, moment)
    local ids = {}
    for _, id in ipairs(due(key(schedule), tonumber(moment), args.most)) do
      local format = call('HGET', key('point', id), 'format')
      if not format then call('ZREM', key(schedule), id) end
      if format and is_readable({format = format}) then ids[#ids + 1] = id end
    end
    return ids
  end
  return {readable('points_due', args.now), readable('oldest_arrivals', args.cutoff)}
end

-- How many of the oldest arrivals have expired, and those of their entries that are still there.
function operations.expired()
  local arrivals, entries = 0, {}
  for _, position in ipairs(call('LRANGE', key('arrivals', args.id), 0, args.most - 1)) do
    if arrival_of(job_of(position)) > tonumber(args.cutoff) then break end
    arrivals = arrivals + 1
    for _, entry in ipairs(between(key('history', args.id), position, position .. '~', -1)) do
      entries[#entries + 1] = entry
    end
  end
  return {arrivals, entries}
end

function operations.get_points()
  return describe_all(args.ids)
end

function operations.machine()
  return describe_all(call('SMEMBERS', key('machine', args.key)))
end

function operations.places()
  return between(key('points'), args.first, args.before, args.limit)
end

-- All the cards as one JSON array, and the place and definition of each point that has none.
function operations.cards()
  local others = {}
  for i, place in ipairs(uncarded()) do
    others[i] = {place, call('HGET', key('point', place:sub(2)), 'definition')}
  end
  return {'[' .. table.concat(call('HVALS', key('cards')), ',') .. ']', others}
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

function operations.misdated()
  local entries = {}
  for _, member in ipairs(between(key('misdated', args.id), args.first, nil, -1)) do
    entries[#entries + 1] = entry_at(args.id, member:sub(STAMP_LENGTH + 1))
  end
  return entries
end

function operations.copies()
  local copies = {}
  for i, digest in ipairs(args.digests) do
    copies[i] = call('HGET', key('copies', args.id), digest)
  end
  return copies
end

function operations.checkpoint()
  return between(key('checkpoints', args.id), nil, args.before, 1, true)[1]
end

function operations.trends()
  local trends = {}
  for i, id in ipairs(args.ids) do
    trends[i] = call('ZRANGE', key('history', id), -args.length, -1)
  end
  return trends
end

function operations.log()
  if not open('point', args.id) then return false end
  return between(key('log', args.id), nil, args.before, args.limit, true)
end
