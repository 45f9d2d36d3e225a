-- Writes a part of an import to a key of its own, which expires unless `adopt` takes it.
-- `command` is SET, RPUSH, HSET or ZADD, and takes `arity` of the arguments that follow at a time.
local STAGED = KEYS[5]
local command = ARGV[1]
local arity = tonumber(ARGV[2])
local seconds = ARGV[3]

for i = 4, #ARGV, arity do
  redis.call(command, STAGED, unpack(ARGV, i, i + arity - 1))
end
redis.call('EXPIRE', STAGED, seconds)
