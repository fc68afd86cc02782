-- Limiter steps of one link, in order; it mirrors internal/counters. Times are the
-- server's, in ms.
-- KEYS: one hash per counter, with fields failures, ends and hold:<id> = due. A further
-- key is the index of lockouts, a hash from client to when its lockout ends.
-- ARGV, for each step: action, hold field, lease, number of counters, and for each
-- counter its index in KEYS, limit and window.
-- Returns, for each step: -1 if granted, -2 if one of its counters is unreadable,
-- else the wait (0: only holds are in the way). Then, for each of its counters, how long
-- a lockout lasts that a failure has just begun or that inspect has found, or 0.
local GRANTED, UNREADABLE = -1, -2
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function fail(c, at)
  if c.ends <= at then
    c.failures, c.ends = 0, at + c.window
  end
  c.failures = c.failures + 1
end

local function load(key, window)
  local c = { key = key, window = window, failures = 0, ends = 0, holds = {}, count = 0, added = {}, lifted = {} }
  local fields, overdue = redis.pcall('HGETALL', key), {}
  if fields.err and not string.find(fields.err, 'WRONGTYPE', 1, true) then
    error(fields)
  end
  c.unreadable = fields.err
  for f = 1, #fields, 2 do
    local name, value = fields[f], tonumber(fields[f + 1])
    if not value then
      c.unreadable = true
    elseif name == 'failures' or name == 'ends' then
      c[name] = value
    elseif value <= now then
      table.insert(overdue, value)
      table.insert(c.lifted, name)
    else
      c.holds[name], c.count = value, c.count + 1
    end
  end
  table.sort(overdue)
  for _, due in ipairs(overdue) do
    fail(c, due)
  end
  if c.ends <= now then
    c.failures, c.ends = 0, 0
  end
  return c
end

local function reserve(own, hold, lease)
  local full, wait = false, 0
  for _, c in ipairs(own) do
    if c.holds[hold] then
      return GRANTED
    end
    if c.failures >= c.limit then
      wait = math.max(wait, c.ends - now)
    end
    full = full or c.failures + c.count >= c.limit
  end
  if full then
    return wait
  end
  for _, c in ipairs(own) do
    c.holds[hold], c.count, c.changed = now + lease, c.count + 1, true
    table.insert(c.added, hold)
  end
  return GRANTED
end

local function settle(own, hold, failed, waits)
  for i, c in ipairs(own) do
    if c.holds[hold] then
      c.holds[hold], c.count, c.changed = nil, c.count - 1, true
      table.insert(c.lifted, hold)
      if failed then
        fail(c, now)
        waits[i] = c.failures == c.limit and c.ends - now
      end
    end
  end
end

-- A fault of the index must fail no attempt, so its first write may fail silently.
local function addToIndex(index, c)
  local client = string.match(c.key, '}:(.+)$')
  local added = client and redis.pcall('HSET', index, client, c.ends)
  if added ~= 1 and not (added == 0 and c.changed) then
    return
  end
  local fields, last = redis.call('HGETALL', index), 0
  for f = 1, #fields, 2 do
    local ends = tonumber(fields[f + 1]) or 0
    if ends <= now then
      redis.call('HDEL', index, fields[f])
    end
    last = math.max(last, ends)
  end
  redis.call('PEXPIREAT', index, last)
end

local function save(c)
  local fields, expires = { 'failures', c.failures, 'ends', c.ends }, math.max(c.ends, 1)
  for _, hold in ipairs(c.added) do
    if c.holds[hold] then
      table.insert(fields, hold)
      table.insert(fields, c.holds[hold])
    end
  end
  for _, due in pairs(c.holds) do
    expires = math.max(expires, due + c.window)
  end
  redis.call('HSET', c.key, unpack(fields))
  for _, hold in ipairs(c.lifted) do
    if not c.holds[hold] then
      redis.call('HDEL', c.key, hold)
    end
  end
  -- A time in the past deletes the key. This comes last, as a script may not touch a
  -- missing key while its slot migrates.
  redis.call('PEXPIREAT', c.key, expires)
end

local counters, results, at = {}, {}, 1
while at <= #ARGV do
  local action, hold, lease, own, unreadable = ARGV[at], ARGV[at + 1], tonumber(ARGV[at + 2]), {}, false
  for i = 1, tonumber(ARGV[at + 3]) do
    local index, window = tonumber(ARGV[at + 1 + 3 * i]), tonumber(ARGV[at + 3 + 3 * i])
    counters[index] = counters[index] or load(KEYS[index], window)
    own[i] = counters[index]
    own[i].limit, own[i].window = tonumber(ARGV[at + 2 + 3 * i]), window
    unreadable = unreadable or own[i].unreadable
  end
  at = at + 4 + 3 * #own
  local result, waits = 0, {}
  if unreadable then
    result = UNREADABLE
  elseif action == 'reserve' then
    result = reserve(own, hold, lease)
  elseif action == 'inspect' then
    for i, c in ipairs(own) do
      waits[i] = c.failures >= c.limit and c.ends - now
    end
  elseif action == 'clear' then
    for _, c in ipairs(own) do
      c.failures, c.ends, c.changed = 0, 0, true
    end
  else
    settle(own, hold, action == 'fail', waits)
  end
  table.insert(results, result)
  for i = 1, #own do
    table.insert(results, waits[i] or 0)
  end
end
for _, c in ipairs(counters) do
  if c.changed then
    save(c)
  end
  if KEYS[#counters + 1] and not c.unreadable and c.failures >= c.limit then
    addToIndex(KEYS[#counters + 1], c)
  end
end
return results
