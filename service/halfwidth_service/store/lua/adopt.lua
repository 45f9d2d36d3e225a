-- Makes a run of staged keys, all at once. After the first four, the keys are pairs: staged, then final.
-- The fields and values that differ from a new run's follow the named arguments.
if redis.call('EXISTS', RUN) == 1 then
  return 'exists'
end
for i = 5, #KEYS, 2 do
  if redis.call('EXISTS', KEYS[i]) == 0 then
    return 'incomplete'
  end
end
new_run(unpack(ARGV, 1, 6))
redis.call('HSET', RUN, unpack(ARGV, 7))
for i = 5, #KEYS, 2 do
  redis.call('RENAME', KEYS[i], KEYS[i + 1])
  redis.call('PERSIST', KEYS[i + 1])
end
return 'ok'
