-- Starts every script. A replica may lack a record or have the old password, so it
-- never answers. READONLY makes go-redis drop the connection and find the primary.
local function onReplica()
  local info = redis.pcall('INFO', 'replication')
  if type(info) == 'string' and string.find(info, 'role:', 1, true) then
    return string.find(info, 'role:slave', 1, true)
  end
  -- INFO is forbidden. This write lacks a value, so it can only fail: see how.
  local refusal = redis.pcall('HSET', KEYS[1] or ARGV[1], 'field', 'value', 'field')
  return string.find(refusal.err, 'READONLY', 1, true)
end
if onReplica() then
  return redis.error_reply('READONLY this server is a replica, and protect needs the primary')
end
