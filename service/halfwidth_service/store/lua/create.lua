-- Creates the run. If it exists, returns the spec that it was created with.
local format, uid, spec, burn_in, ensemble, verdict = unpack(ARGV)

if redis.call('EXISTS', RUN) == 1 then
  return redis.call('HGET', RUN, 'first_spec')
end
redis.call('HSET', RUN, 'format', format, 'uid', uid, 'created', whole(now),
  'first_spec', spec, 'spec', spec, 'rule_id', uid, 'burn_in', burn_in, 'ensemble', ensemble,
  'verdict', verdict, 'verdict_id', uid, 'checked', 0, 'next_check', 1, 'claimed_until', 0, 'lease', 2000000,
  'received', 0, 'usable', 0, 'chains', 0, 'started', 0, 'finished', 0, 'first_push', 0, 'last_push', 0,
  'pushes', 0)
return false
