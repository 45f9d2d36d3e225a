-- Removes every key of the run, unless a chain has joined since the keys were listed.
-- With `idle`, a run that was pushed to or changed in the last so many microseconds is kept.
local chains = tonumber(ARGV[1])
local idle = tonumber(ARGV[2])

local run = read_run('format', 'touched', 'last_push')
if run.format and not READABLE[run.format] then
  return run.format
end
if run.format and idle and now - math.max(run.touched, run.last_push) < idle then
  return 'kept'
end
if redis.call('HLEN', CHAINS) ~= chains then
  return 'again'
end
for _, key in ipairs(KEYS) do
  redis.call('UNLINK', key)
end
return run.format and 'deleted' or 'absent'
