-- Creates the run. If it exists, returns its format, its first spec and its present one.
local uid, spec, burn_in, ensemble, check = unpack(ARGV)

if redis.call('EXISTS', RUN) == 1 then
  return redis.call('HMGET', RUN, 'format', 'first_spec', 'spec')
end
new_run(uid, spec, spec, burn_in, ensemble, check)
return false
