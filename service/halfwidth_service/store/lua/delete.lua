-- Removes every key of the run, unless a chain has joined since the keys were listed.
if redis.call('HLEN', CHAINS) ~= tonumber(ARGV[1]) then
  return -1
end
local existed = redis.call('EXISTS', RUN)
for _, key in ipairs(KEYS) do
  redis.call('UNLINK', key)
end
return existed
