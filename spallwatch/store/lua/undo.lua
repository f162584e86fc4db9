-- All or nothing. Redis keeps the writes of a script that stops at an error, such as a key or a
-- command that its user is denied. So `call` notes how to take each write back, and `run` does so
-- after any error. A write whose undoing would be denied is refused beforehand.

-- Commands that take the operation's writes back, last first, and those that complete it.
local undo_steps, final_steps = {}, {}

local function require_allowed(step)
  if not redis.acl_check_cmd(unpack(step)) then
    error({err = 'NOPERM This user may not run ' .. step[1] .. ' on ' .. step[2]})
  end
end

local function every_other(values, first)
  local chosen = {}
  for i = first, #values, 2 do chosen[#chosen + 1] = values[i] end
  return chosen
end

local function restore_string(name)
  local value = redis.call('GET', name)
  if not value then return {{'DEL', name}} end
  local expiry = redis.call('PEXPIRETIME', name)
  if expiry < 0 then return {{'SET', name, value}} end
  return {{'SET', name, value, 'PXAT', string.format('%.0f', expiry)}}
end

local function restore_expiry(name)
  local expiry = redis.call('PEXPIRETIME', name)
  if expiry < 0 then return {{'PERSIST', name}} end
  return {{'PEXPIREAT', name, string.format('%.0f', expiry)}}
end

local function restore_fields(name, fields)
  local steps = {}
  for i, value in ipairs(redis.call('HMGET', name, unpack(fields))) do
    steps[i] = value and {'HSET', name, fields[i], value} or {'HDEL', name, fields[i]}
  end
  return steps
end

local function restore_scores(name, members)
  local steps = {}
  for i, member in ipairs(members) do
    local score = redis.call('ZSCORE', name, member)
    steps[i] = score and {'ZADD', name, score, member} or {'ZREM', name, member}
  end
  return steps
end

local function restore_members(name, ...)
  local steps = {}
  for i, member in ipairs({...}) do
    steps[i] = {redis.call('SISMEMBER', name, member) == 1 and 'SADD' or 'SREM', name, member}
  end
  return steps
end

local function push_back(command, name, index)
  local item = redis.call('LINDEX', name, index)
  return item and {{command, name, item}} or {}
end

local function restore_range(name, ...)
  return restore_scores(name, redis.call('ZRANGE', name, ...))
end

local ZADD_OPTIONS = {NX = true, XX = true, GT = true, LT = true, CH = true}

-- For each command that writes: from its arguments, before it runs, the steps that take it back.
local UNDO = {
  SET = restore_string,
  INCRBY = restore_string,
  DECRBY = restore_string,
  PERSIST = restore_expiry,
  HSET = function(name, ...) return restore_fields(name, every_other({...}, 1)) end,
  HDEL = function(name, ...) return restore_fields(name, {...}) end,
  HINCRBY = function(name, field) return restore_fields(name, {field}) end,
  SADD = restore_members,
  SREM = restore_members,
  ZADD = function(name, ...)
    local words, first_score = {...}, 1
    while ZADD_OPTIONS[words[first_score]] do first_score = first_score + 1 end
    return restore_scores(name, every_other(words, first_score + 1))
  end,
  ZREM = function(name, ...) return restore_scores(name, {...}) end,
  ZREMRANGEBYLEX = function(name, low, high) return restore_range(name, low, high, 'BYLEX') end,
  ZREMRANGEBYSCORE = function(name, low, high) return restore_range(name, low, high, 'BYSCORE') end,
  ZREMRANGEBYRANK = restore_range,
  LPUSH = function(name, ...) return {{'LPOP', name, select('#', ...)}} end,
  RPUSH = function(name, ...) return {{'RPOP', name, select('#', ...)}} end,
  LPOP = function(name) return push_back('LPUSH', name, 0) end,
  RPOP = function(name) return push_back('RPUSH', name, -1) end,
}

local function write(undoing, ...)
  for _, step in ipairs(undoing) do require_allowed(step) end
  local reply = redis.call(...)
  for _, step in ipairs(undoing) do undo_steps[#undo_steps + 1] = step end
  return reply
end

local function finally(...)
  require_allowed({...})
  final_steps[#final_steps + 1] = {...}
end

-- A key may be too large to copy, so it is renamed, and deleted once the operation has succeeded.
local function delete(...)
  local deleted = 0
  for _, name in ipairs({...}) do
    if redis.call('EXISTS', name) == 1 then
      local aside = name .. ' deleted ' .. #final_steps
      finally('UNLINK', aside)
      write({{'RENAME', aside, name}}, 'RENAME', name, aside)
      deleted = deleted + 1
    end
  end
  return deleted
end

-- The commands that can destroy a whole key.
local DESTRUCTIVE = {
  DEL = delete,
  UNLINK = delete,
  RENAME = function(name, new_name)
    delete(new_name)
    return write({{'RENAME', new_name, name}}, 'RENAME', name, new_name)
  end,
  -- A time that has passed deletes the key, which could not be taken back.
  PEXPIREAT = function(name, moment, ...)
    if tonumber(moment) <= redis.call('TIME')[1] * 1000 + 1000 then
      return finally('PEXPIREAT', name, moment, ...)
    end
    return write(restore_expiry(name), 'PEXPIREAT', name, moment, ...)
  end,
}

-- Stands for redis.call in every operation.
local function call(command, ...)
  if UNDO[command] then return write(UNDO[command](...), command, ...) end
  if DESTRUCTIVE[command] then return DESTRUCTIVE[command](...) end
  return redis.call(command, ...)
end

local function run(operation)
  local succeeded, reply = pcall(operation)
  if succeeded then
    for _, step in ipairs(final_steps) do redis.call(unpack(step)) end
    return reply
  end
  for i = #undo_steps, 1, -1 do redis.call(unpack(undo_steps[i])) end
  return {err = type(reply) == 'table' and reply.err or tostring(reply)}
end

