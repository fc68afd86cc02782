-- One limiter step; it mirrors internal/tally. Times are the server's, in ms.
-- KEYS: one hash per counter, with fields failures, ends and hold:<id> = due.
-- ARGV: action, hold field, lease, then limit and window for each key.
-- Reserve returns -1 if granted, else the wait (0: only holds are in the way).
local action, hold, lease = ARGV[1], ARGV[2], tonumber(ARGV[3])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function fail(c, at)
  if c.ends <= at then
    c.failures, c.ends = 0, at + c.window
  end
  c.failures = c.failures + 1
end

local function load(i)
  local c = {
    key = KEYS[i], limit = tonumber(ARGV[2 + 2 * i]), window = tonumber(ARGV[3 + 2 * i]),
    failures = 0, ends = 0, holds = 0, lastDue = 0, overdue = {},
  }
  local fields = redis.call('HGETALL', c.key)
  for f = 1, #fields, 2 do
    local name, value = fields[f], tonumber(fields[f + 1])
    if name == 'failures' or name == 'ends' then
      c[name] = value
    elseif value <= now then
      table.insert(c.overdue, { name = name, due = value })
    elseif name == hold then
      c.held = true
    else
      c.holds, c.lastDue = c.holds + 1, math.max(c.lastDue, value)
    end
  end
  table.sort(c.overdue, function(a, b) return a.due < b.due end)
  for _, abandoned in ipairs(c.overdue) do
    fail(c, abandoned.due)
  end
  if c.ends <= now then
    c.failures, c.ends = 0, 0
  end
  return c
end

local function save(c, settled)
  redis.call('HSET', c.key, 'failures', c.failures, 'ends', c.ends)
  for _, abandoned in ipairs(c.overdue) do
    redis.call('HDEL', c.key, abandoned.name)
  end
  if settled then
    redis.call('HDEL', c.key, settled)
  end
  -- A time in the past deletes the key. This comes last, as a script may not touch a
  -- missing key while its slot migrates.
  redis.call('PEXPIREAT', c.key, math.max(c.ends, c.lastDue > 0 and c.lastDue + c.window or 1))
end

local counters = {}
for i = 1, #KEYS do
  counters[i] = load(i)
end

if action ~= 'reserve' then
  for _, c in ipairs(counters) do
    if c.held then
      if action == 'fail' then
        fail(c, now)
      end
      save(c, hold)
    end
  end
  return 0
end

local full, wait = false, 0
for _, c in ipairs(counters) do
  if c.held then
    return -1
  end
  if c.failures >= c.limit then
    wait = math.max(wait, c.ends - now)
  end
  full = full or c.failures + c.holds >= c.limit
end
if full then
  return wait
end
for _, c in ipairs(counters) do
  c.lastDue = math.max(c.lastDue, now + lease)
  redis.call('HSET', c.key, hold, now + lease)
  save(c)
end
return -1
