-- Removes every key of the run, unless a chain has joined since the keys were listed.
-- With `idle`, a run that was pushed to or changed in the last so many microseconds is kept.
local chains, idle = tonumber(ARGV[1]), tonumber(ARGV[2])

local run = redis.call('HMGET', RUN, 'format', 'touched', 'last_push')
if run[1] and not READABLE[run[1]] then
  return run[1]
end
if run[1] and idle and now - math.max(run[2], run[3]) < idle then
  return 'kept'
end
if redis.call('HLEN', CHAINS) ~= chains then
  return 'again'
end
for _, key in ipairs(KEYS) do
  redis.call('UNLINK', key)
end
return run[1] and 'deleted' or 'absent'
