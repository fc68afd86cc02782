-- Tries the commands in ARGV[2...] on a key that does not exist, in forms that cannot
-- create it. Returns the ACL rules that are missing, with ~ for the key.
local key = KEYS[1] or ARGV[1]
local arguments = {
  time = {}, hget = { key, 'field' }, hdel = { key, 'field' }, pexpireat = { key, 1 },
  hset = { key, 'field', 'value', 'field' },
}
local missing = {}
for i = 2, #ARGV do
  local reply = redis.pcall(ARGV[i], unpack(arguments[ARGV[i]] or { key }))
  local refusal = type(reply) == 'table' and reply.err or ''
  if string.find(refusal, "can't access") or string.find(refusal, 'permissions to access') then
    return { '~' }
  elseif string.find(refusal, "can't run") or string.find(refusal, 'permissions to run') then
    table.insert(missing, '+' .. ARGV[i])
  end
end
return missing
