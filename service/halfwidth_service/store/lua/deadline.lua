-- Sets when to look next at a run. Its one key is the set of deadlines.
local DEADLINES = KEYS[1]
local name = ARGV[1]
local moment = ARGV[2]

-- A full Redis allows this write, and so the one after it.
redis.call('ZREM', DEADLINES, name)
redis.call('ZADD', DEADLINES, moment, name)
