-- What every operation shares. Times are microseconds since 1970, by the server's clock.

local SECOND = 1e6

local operations = {}
local args = cjson.decode(ARGV[2])
local clock = call('TIME')
local now = clock[1] * SECOND + clock[2]

local function key(...)
  return 'spallwatch:' .. table.concat({...}, ':')
end

-- Lua would write a time with an exponent, and lose its last digits.
local function digits(number)
  return string.format('%.0f', number)
end

local function count(counter, amount)
  call('HINCRBY', key('counters'), counter, digits(amount or 1))
end

local function flatten(record)
  local flat = {}
  for name, value in pairs(record) do
    flat[#flat + 1] = name
    flat[#flat + 1] = value
  end
  return flat
end

-- A hash as a table, or nil if there is none.
local function fetch(kind, id)
  local flat, record = call('HGETALL', key(kind, id)), {}
  for i = 1, #flat, 2 do record[flat[i]] = flat[i + 1] end
  return flat[1] and record
end

local function is_readable(record)
  return record and tonumber(record.format) <= FORMAT
end

-- Like fetch, but it stops the operation at a newer release's record.
local function open(kind, id)
  local record = fetch(kind, id)
  if record and not is_readable(record) then error({err = 'NEWER ' .. record.format}) end
  return record
end

-- Sets fields in a hash and in its table alike. A value of false deletes the field.
local function update(kind, record, changes)
  local set, deleted = {}, {}
  for name, value in pairs(changes) do
    record[name] = value and (type(value) == 'number' and digits(value) or value) or nil
    if value then set[name] = record[name] else deleted[#deleted + 1] = name end
  end
  if next(set) then call('HSET', key(kind, record.id), unpack(flatten(set))) end
  if deleted[1] then call('HDEL', key(kind, record.id), unpack(deleted)) end
end

-- Up to `limit` members with first <= member < before, of a sorted set whose scores are all 0.
local function between(set, first, before, limit, descending)
  local low, high = first and '[' .. first or '-', before and '(' .. before or '+'
  if descending then return call('ZRANGE', set, high, low, 'BYLEX', 'REV', 'LIMIT', 0, limit) end
  return call('ZRANGE', set, low, high, 'BYLEX', 'LIMIT', 0, limit)
end

-- Up to `limit` members of a sorted set whose score is a time at or before `moment`.
local function due(set, moment, limit)
  return call('ZRANGE', set, '-inf', digits(moment), 'BYSCORE', 'LIMIT', 0, limit)
end

-- Wakes whoever waits for a job. A user with no channels may not, and waiters then look themselves.
local function announce_ending(job_id)
  if redis.acl_check_cmd('PUBLISH', key('endings'), job_id) then
    redis.call('PUBLISH', key('endings'), job_id)
  end
end

local function arrival_of(job_id)
  return tonumber(job_id:sub(1, 14), 16)
end

